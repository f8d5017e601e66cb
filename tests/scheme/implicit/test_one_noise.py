"""A state with two axes that one noise drives, against closed forms. The variance is in [1/4, 1].

Unless a case says otherwise, X1 = B and X2 = ∫ X1 dt = ∫ (1 - t) dB, whose variance is q/3.
"""

import pytest
from helpers import problem

import gbsde

INTEGRAL = {"dimension": 2, "diffusion": [[1], [0]], "drift": [0, "x1"]}
CASES = {  # the terms, Y_0 and Z_0
    "concave": ({"terminal": "-x2^2"}, -1 / 12, 0),
    # X2 rises at x0, and falls only once B has gone a standard deviation down.
    "a drift that turns": ({"terminal": "x1 * x2", "x0": [1, 0]}, 3 / 2, 2),
    # Z = 1 - t, which the driver adds up.
    "Z in f": ({"terminal": "x2", "f": "-abs(z)"}, -1 / 2, 1),
    "Z in g": ({"terminal": "x2", "g": "-z^2"}, -1 / 12, 1),
    # X2 = <B>, so B² - 2 X2 has the mean -q.
    "h": ({"terminal": "x1^2 - 2 * x2", "drift": 0, "h": [[[0, 1]]]}, -1 / 4, 0),
    # B² grows by the greatest variance, of which f takes back all but 2.
    "a band in x": (
        {"terminal": "x1^2 + x2", "variance": [0.25, "2 + cos(x1)"], "f": "-cos(x1)"},
        2,
        1,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_closed_forms(name):
    terms, y0, z0 = CASES[name]
    solution = gbsde.solve(problem(**INTEGRAL | terms), tol=2e-2)
    assert solution.engine == "implicit"
    assert abs(solution.y0 - y0) <= solution.error_estimate
    assert solution.z.shape == (*solution.y.shape, 1)
    assert solution.z0 == pytest.approx(z0, abs=2e-2)


def test_the_estimate_of_z_covers_ends_that_cancel_in_y():
    terms = {"terminal": "x1^2 + x2", "variance": [0.25, "1 + x1^2"]}
    solution = gbsde.solve(problem(**INTEGRAL | terms), tol=0.2)
    assert solution.z0 == pytest.approx(1, abs=solution.z0_error.item())


def test_the_lattice_names_the_engine_that_can():
    with pytest.raises(gbsde.InputError, match="a forward state; the implicit engine can"):
        gbsde.solve(problem(**INTEGRAL), steps=4)


def test_z_has_as_many_entries_as_the_noise():
    with pytest.raises(gbsde.InputError, match=r"^f: .*z2"):
        problem(**INTEGRAL, f="z2")
