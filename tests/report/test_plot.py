import numpy as np
import pytest
from helpers import problem

import gbsde


@pytest.mark.parametrize(("d", "steps"), [(1, 1), (1, 8), (2, 4), (3, 2)])
def test_a_solution_is_drawn_in_any_dimension(tmp_path, d, steps):
    equation = problem(covariances=[np.eye(d), np.eye(d) / 2], terminal="x^3" if d == 1 else "x1^3")
    solution = gbsde.solve(equation, steps=steps)
    figure = gbsde.plot(solution, tmp_path / "solution.png")
    assert (tmp_path / "solution.png").read_bytes().startswith(b"\x89PNG")
    shown = figure.axes[0].images[0].get_array()
    assert shown.max() == (solution.y if d == 1 else solution.y[0]).max()
