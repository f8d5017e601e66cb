"""What the engine takes and refuses, how it is chosen, and what its solutions hold."""

import tracemalloc

import numpy as np
import pytest
import xarray
from helpers import example

import gbsde
from gbsde.errors import ConvergenceError, InputError, LimitError, ToleranceError
from gbsde.study import store

TINY = gbsde.Simulation(paths=200, learning_paths=400, rounds=3)
CUBIC = example("cubic-sum").replace(parameters={"d": 4})


def solved(problem=CUBIC, **options):
    return gbsde.solve(problem, **{"engine": TINY, "steps": 8, **options})


def test_a_tolerance_simulates_only_where_no_mesh_can_serve():
    assert gbsde.solve(CUBIC.replace(parameters={"d": 2}), tol=0.05).engine == "lattice"
    found = gbsde.solve(CUBIC, tol=0.1, paths=500)
    assert found.engine == "simulation" and found.error_estimate <= 0.1


def test_a_tolerance_raises_the_effort():
    first = gbsde.solve(CUBIC, engine=TINY, tol=10)
    finer = gbsde.solve(CUBIC, engine=TINY, tol=first.error_estimate / 2)
    assert finer.error_estimate <= first.error_estimate / 2 and finer.work > 2 * first.work


def test_a_tolerance_out_of_reach_is_an_error_that_holds_the_best_value():
    with pytest.raises(ToleranceError, match=r"paths of [\d,]+ steps would take") as raised:
        gbsde.solve(CUBIC, engine=TINY, tol=1e-6, max_seconds=0.1)
    assert not raised.value.best.converged and raised.value.best.simulated


def test_a_seed_fixes_the_result_whatever_the_threads():
    engine = gbsde.Simulation(paths=4500, learning_paths=4500, rounds=3)
    one, three = (solved(engine=engine, threads=threads) for threads in (1, 3))
    assert one.summary() == three.summary()
    assert solved(engine=engine, seed=1).y0 != one.y0


def test_memory_does_not_grow_with_the_paths():
    def peak(paths):
        tracemalloc.start()
        solved(engine=gbsde.Simulation(paths=paths, learning_paths=paths, rounds=3), threads=1)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    solved()  # which loads the kernels
    assert peak(24_000) < 1.2 * peak(6000)


def test_progress_rises_to_its_end():
    seen = []
    solved(progress=lambda done, total: seen.append(done / total))
    assert len(seen) > 5 and seen == sorted(seen) and seen[-1] == 1


def test_the_lower_solution_mirrors_all_that_is_known():
    lower, mirrored = solved(lower=True), solved(CUBIC.replace(terminal="-(sum(x) / sqrt(d))^3"))
    assert lower.y0 == pytest.approx(-mirrored.y0) and lower.y0 < 0
    assert lower.simulated.best_constant == pytest.approx(-mirrored.simulated.best_constant)
    assert "at most this" in lower.summary()["meaning"]
    assert "at least this" in mirrored.summary()["meaning"]


def test_the_map_has_the_high_volatility_where_the_cubic_is_convex():
    volatility = solved(steps=32).simulated.learned.policy_volatility[-1]
    assert np.nanmean(volatility[:6]) < 0.6 and np.nanmean(volatility[-6:]) > 0.9


def test_it_is_stored_whole_with_no_dimension_for_an_axis(tmp_path):
    found = solved()
    store.write(tmp_path / "found.nc", found.variables(), found.summary())
    again, _ = store.read_solution(tmp_path / "found.nc")
    assert again.summary()["y0"] == found.y0
    assert again.simulated.summary(False) == found.simulated.summary(False)
    np.testing.assert_equal(tuple(again.simulated.learned), tuple(found.simulated.learned))
    with xarray.open_dataset(tmp_path / "found.nc") as stored:
        assert max(variable.ndim for variable in stored.data_vars.values()) == 2


def test_a_rare_event_that_no_path_met_is_a_warning():
    with pytest.warns(gbsde.AccuracyWarning, match="all 200 paths paid the same"):
        assert solved(CUBIC.replace(terminal="x1 > 20")).y0 == 0


def test_unstable_steps_miss_the_default_tolerance():
    """A fast rotation keeps Σx² at T, and each of Euler's steps adds to it."""
    turning = CUBIC.replace(drift=["30 * x2", "-30 * x1", 0, 0], terminal="sum(x^2)")
    with pytest.raises(ToleranceError):
        gbsde.solve(turning, engine=TINY, max_seconds=0.1)


def test_a_blow_up_is_an_error():
    with pytest.raises(ConvergenceError, match="blows up"):
        solved(CUBIC.replace(terminal="1", f="5 * y^2"), steps=32)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"lower_obstacle": "-100"}, "cannot solve an obstacle"),
        ({"f": "abs(z1)"}, "cannot solve a driver that is nonlinear in Z"),
        ({"f": lambda t, x, y, z: np.abs(z[0])}, "cannot solve a driver that is nonlinear in Z"),
        ({"parameters": {"d": 251}}, "251 dimensions, as its limit is 250"),
        ({"terminal": "log(x1)"}, "terminal: is nan at x1 = -"),
    ],
)
def test_what_it_cannot_solve_is_named(change, message):
    with pytest.raises(InputError, match=message):
        solved(CUBIC.replace(**change))


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"paths": 5}, InputError, "paths: expected at least 100"),
        ({"seed": -1}, InputError, "seed: expected a whole number"),
        ({"seed": 2**63}, LimitError, "seed: is beyond the limit"),
        ({"paths": 10**9, "steps": 1000}, LimitError, "hours"),
        ({"theta": (1, 0)}, InputError, "theta: belongs to the lattice engine"),
    ],
)
def test_bad_settings(options, error, message):
    with pytest.raises(error, match=message):
        solved(**options)
