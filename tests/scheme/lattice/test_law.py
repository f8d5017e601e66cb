import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gbsde.scheme.lattice.law import build_law


def test_one_dimension_gives_the_papers_law():
    law = build_law(np.array([[[0.25]], [[1.0]]]))
    assert law.outcomes.ravel().tolist() == [0, 1, -1]
    assert law.probabilities.tolist() == [[0.75, 0.125, 0.125], [0, 0.5, 0.5]]


@given(st.integers(1, 3), st.integers(1, 4), st.integers(0, 10**6), st.floats(1, 2))
def test_any_matrices_get_probabilities_with_their_moments(d, count, seed, stretch):
    rng = np.random.default_rng(seed)
    roots, scale = rng.normal(size=(count, d, d)), 10 ** rng.uniform(-3, 3, d)
    unscaled = roots @ roots.transpose(0, 2, 1) + 0.02 * np.eye(d)
    law = build_law(unscaled * np.outer(scale, scale)).stretched(stretch)
    p, xi = law.probabilities, law.outcomes / scale
    assert p.min() >= 0
    assert p.sum(axis=1) == pytest.approx(1)
    assert p @ xi == pytest.approx(0, abs=1e-12)
    assert np.einsum("sk,ki,kj->sij", p, xi, xi) == pytest.approx(unscaled, abs=1e-10)
