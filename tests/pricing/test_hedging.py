import numpy as np
import pytest
from helpers import CONFIG

import gbsde


@pytest.mark.parametrize(
    ("name", "rebalances"), [("butterfly", 256), ("calendar", 256), ("exchange-correlated", 128)]
)
def test_the_shortfall_vanishes_and_in_the_worst_case_so_does_the_surplus(name, rebalances):
    hedged = gbsde.hedge(CONFIG / f"claims/{name}.yaml", paths=2000, rebalances=rebalances)
    assert hedged.rebalances[-1] == 16 * hedged.rebalances[0]  # so order ½ gives a factor of 4
    shortfall = np.maximum(-hedged.surplus, 0).mean(axis=2)
    assert np.all(shortfall[:, -1] < shortfall[:, 0] / 3)
    constant, switching, worst = hedged.surplus
    assert np.sqrt(np.mean(worst[-1] ** 2)) < np.sqrt(np.mean(worst[0] ** 2)) / 3
    assert abs(worst[-1].mean()) < 0.01 * hedged.capital
    assert min(constant[-1].mean(), switching[-1].mean()) > 0.1 * hedged.capital


def test_the_seed_decides_the_paths():
    path = CONFIG / "claims/call-spread.yaml"
    a, b, c = (gbsde.hedge(path, paths=20, rebalances=8, seed=s).surplus for s in (1, 1, 2))
    assert np.array_equal(a, b)
    assert not np.array_equal(a, c)
