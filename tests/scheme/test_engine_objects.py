"""Engines as objects and as functions, and `Problem.replace`."""

import numpy as np
import pytest
from helpers import problem

import gbsde
from gbsde import Implicit, Lattice

WAVE = problem(terminal="cos(x)", f="-y", g="y / 4")


@pytest.mark.parametrize(
    ("kind", "settings", "goal"),
    [
        (Lattice, {"theta": (1, 0.5), "substeps": 3}, {"steps": 8}),
        (Lattice, {"dx": 0.1, "width": 2, "window": 1, "frames": 2}, {"steps": 8}),
        (Lattice, {"window": 1}, {"tol": 1e-3}),
        (Implicit, {"width": 2, "window": 1, "frames": 2}, {"steps": 16}),
        (Implicit, {"frames": 1}, {"tol": 1e-3}),
    ],
)
def test_an_object_gives_what_its_short_form_gives(kind, settings, goal):
    name = kind.__name__.lower()
    long = gbsde.solve(WAVE, engine=kind(**settings), **goal)
    assert long.engine == name
    for engine in (name, kind, kind()):
        assert np.array_equal(gbsde.solve(WAVE, engine=engine, **settings, **goal).y, long.y)
    assert not np.array_equal(gbsde.solve(WAVE, engine=name, **goal).y, long.y)


def test_a_keyword_overrides_one_setting_and_leaves_the_object_as_it_was():
    engine = Lattice(theta=(1, 0), substeps=2)
    solution = gbsde.solve(WAVE, engine=engine, substeps=3, steps=4)
    assert (solution.theta, solution.substeps, engine.substeps) == ((1, 0), 3, 2)


@pytest.mark.parametrize(
    ("kind", "settings", "message"),
    [
        (Lattice, {"theta": (2, 0)}, r"^theta: .*\[0, 1\]"),
        (Lattice, {"substeps": 1.5}, "^substeps: expected a whole number"),
        (Lattice, {"dx": 0}, "^dx: expected a positive number"),
        (Lattice, {"window": -1}, "^window: expected a positive number"),
        (Implicit, {"frames": 0}, "^frames: expected a whole number"),
        (Implicit, {"width": np.nan}, "^width: expected a finite number"),
    ],
)
def test_settings_are_checked_when_the_engine_is_made(kind, settings, message):
    with pytest.raises(gbsde.InputError, match=message):
        kind(**settings)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"engine": Implicit(), "steps": 8, "theta": (1, 1)}, "^theta: belongs to the lattice"),
        ({"engine": Implicit(), "steps": [0, 0.5, 1]}, "^steps: .* chooses its own times"),
        ({"engine": Lattice(substeps=2), "tol": 0.1}, "^substeps: goes with steps"),
        ({"engine": "latice"}, "^engine: expected lattice, implicit, simulation"),
        ({"engine": 3, "steps": 8}, "^engine: expected lattice, implicit, simulation"),
        ({"engine": lambda problem, steps: 1, "tol": 0.1}, "does not control its error"),
    ],
)
def test_what_an_engine_does_not_take(arguments, message):
    with pytest.raises(gbsde.InputError, match=message):
        gbsde.solve(WAVE, **arguments)


def test_reprs_show_what_was_given():
    assert repr(Lattice(theta=(1, 0), substeps=4)) == "Lattice(theta=(1.0, 0.0), substeps=4)"
    assert repr(Implicit()) == "Implicit()"
    assert repr(problem(f="-y")) == "Problem(T=1, terminal='0', variance=(0.25, 1), f='-y')"
    assert len(repr(problem(terminal=" + ".join(["x"] * 90)))) < 150


def test_a_function_is_an_engine():
    def quadrature(problem, steps):
        """Under the greatest variance, which is the worst for a convex terminal value."""
        nodes, weights = np.polynomial.hermite_e.hermegauss(steps)
        x = problem.x0[0] + problem.deviations[0] * np.sqrt(problem.T) * nodes
        return np.average(problem.terminal(problem.T, [x]), weights=weights)

    solution = gbsde.solve(problem(terminal="exp(x)", T=2, x0=1), engine=quadrature, steps=20)
    assert solution.y0 == pytest.approx(np.exp(2))
    assert (solution.engine, solution.steps, solution.x0) == ("quadrature", 20, (1,))


@pytest.mark.parametrize(
    ("answer", "error", "message"),
    [
        (np.nan, gbsde.ConvergenceError, "the mine engine returned Y_0 = nan"),
        (gbsde.Solution(y0=np.inf), gbsde.ConvergenceError, "returned Y_0 = inf"),
        (gbsde.Solution(), gbsde.ConvergenceError, "returned Y_0 = nan"),
        (None, gbsde.InputError, "mine must return a number or a Solution, not NoneType"),
        ("1.5", gbsde.InputError, "not str"),
        (True, gbsde.InputError, "not bool"),
        (np.ones(3), gbsde.InputError, "not ndarray"),
    ],
    ids=repr,
)
def test_the_answer_of_a_function_is_checked(answer, error, message):
    def mine(problem, steps):
        return answer

    with pytest.raises(error, match=message):
        gbsde.solve(WAVE, engine=mine, steps=4)


def test_replace_reads_all_formulas_again_and_leaves_the_original():
    """Y_0 = k T (σ̄² T + 1)."""
    first = problem(terminal="k * T * (x^2 + 1)", parameters={"k": 1})
    second = first.replace(T=2, parameters={"k": 3})
    third = second.replace(variance=None, volatility=(1, 2))
    found = [gbsde.solve(each, steps=4).y0 for each in (first, second, third)]
    assert found == pytest.approx([2, 18, 54])


def test_replace_checks_as_the_constructor_does():
    with pytest.raises(gbsde.InputError, match="strictly between 0 and T"):
        problem(payments={0.5: "x"}).replace(T=0.25)
    with pytest.raises(TypeError, match="horizon"):
        WAVE.replace(horizon=2)
