"""Solve a System of two assets, in their logarithms, by the engine that suits it.

The lattice is the faster engine wherever it applies and the payoffs are mild, so it gets a short
try first. The implicit engine takes over from it. Only that one takes switches, drifts, sharp
ridges and narrow peaks. Each output is solved by itself, as it has a worst case of its own.
"""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from math import inf, sqrt

import numpy as np

from gbsde.errors import LimitError
from gbsde.model.system import Payoff, System
from gbsde.model.uncertainty import Uncertainty
from gbsde.scheme.arguments import MAX_STEPS
from gbsde.scheme.engine import Run
from gbsde.scheme.implicit.engine import Implicit
from gbsde.scheme.lattice.engine import Lattice
from gbsde.scheme.mesh_engine import arrays_of
from gbsde.scheme.refinement.refine import refine
from gbsde.scheme.solution import Solution
from gbsde.scheme.systems import logarithms
from gbsde.scheme.systems.logarithms import Logarithms, under
from gbsde.scheme.systems.scenarios import choose_scenarios
from gbsde.scheme.systems.shape import Shape, due_by_date

FIELD_NODES = 5000  # about, on the mesh for so many steps as follow
_FIELD_MESH = 40  # steps. Its Z is good to about 1%, which is less than a hedge's own error.

# Modelled, for the lattice's longest solve: what the other engine needs at least.
_TRY_SECONDS = 2.0
_WITHIN_REACH = 8  # times the tolerance. The lattice's error halves with each of three more levels.
_SCENARIO_SHARE = 0.5  # of the tolerance, at most, for the finite list of scenarios
_ROUGH_STEPS = 16  # of the implicit engine, which tell the effect of a scenario to a few per cent
# In standard deviations: the windows that are kept if none is asked for, and the widest on turned
# axes, where a window must be stretched to cover the one asked for.
_NEAR_ON_LATTICE, _NEAR_ON_MESH, _WIDEST = 0.25, 0.05, 16.0


def solve_to_tolerance(
    system: System, tol: float, run: Run, window: float | None
) -> list[Solution]:
    shapes: dict[frozenset[Payoff], Shape] = {}  # the two sides of a book share theirs
    solutions = []
    for index in range(len(system.outputs)):
        alone = system.only([index])
        payoffs = frozenset(payoff for due in due_by_date(alone).values() for payoff in due)
        shape = shapes.setdefault(payoffs, Shape(alone))
        solutions.append(_Output(alone, shape, window).solve(tol, run))
    return solutions


def solve_for_fields(system: System, steps: int, window: float, run: Run) -> list[Solution]:
    coordinates = Logarithms(system)
    grid = arrays_of(Implicit(window=window).system_grid(coordinates.system, _FIELD_MESH))
    solutions = Implicit(grid=grid, frames=MAX_STEPS).solve_system(coordinates.system, steps, run)
    return [coordinates.over_prices(solution) for solution in solutions]


class _Output:
    """A System of two assets with one output."""

    def __init__(self, prices: System, shape: Shape, window: float | None) -> None:
        self._prices, self._shape, self._window = prices, shape, window
        self._frames = None if window else 1
        self._plain = Logarithms(prices)

    @cached_property
    def _turned(self) -> Logarithms:
        return self._shape.turned(self._prices)

    def _suits_lattice(self) -> bool:
        """Its even grid cannot crowd around a peak or a ridge. At a jump that would not help."""
        if not logarithms.is_the_papers_equation(self._prices):
            return False
        needs_crowding = self._shape.has_sharp_ridge and not self._shape.has_jump
        return not needs_crowding and not self._shape.has_peak

    def solve(self, tol: float, run: Run) -> Solution:
        suits_lattice, allowed = self._suits_lattice(), _SCENARIO_SHARE * tol

        def rough_on_lattice(system: System, among: System) -> float:
            problem = logarithms.as_problem(system)
            return Lattice().rough_y0(problem, among.generator.covariances, allowed)

        def rough_on_mesh(system: System, among: System) -> float:
            engine = Implicit(window=_NEAR_ON_MESH, frames=1)
            return engine.solve_system(system, _ROUGH_STEPS, Run())[0].y0

        if suits_lattice:
            scenarios, gap = choose_scenarios(self._plain.system, allowed, rough_on_lattice)
            best = self._by_either_engine(scenarios, max(tol - gap, gap), run)
        else:
            scenarios, gap = choose_scenarios(self._turned.system, allowed, rough_on_mesh)
            best = self._on_mesh(scenarios, max(tol - gap, gap), run)
        error = _error(best) + gap
        reason = best.reason or "the volatility box cannot be cut finer"
        return replace(best, error_estimate=error, reason="" if error <= tol else reason)

    def _by_either_engine(self, scenarios: Uncertainty, tol: float, run: Run) -> Solution:
        trial = None
        with suppress(LimitError):
            briefly = replace(run, max_seconds=min(run.max_seconds, _TRY_SECONDS))
            trial = self._on_lattice(scenarios, tol, briefly)
        if trial and trial.converged:
            return trial
        on_mesh = self._on_mesh(scenarios, tol, run)
        if trial is None:
            return on_mesh
        may_get_there = run.max_seconds > _TRY_SECONDS and _error(trial) < _WITHIN_REACH * tol
        if may_get_there and not on_mesh.converged:
            trial = self._on_lattice(scenarios, tol, run)
        return min(on_mesh, trial, key=_error)

    def _on_lattice(self, scenarios: Uncertainty, tol: float, run: Run) -> Solution:
        system, window = under(self._plain.system, scenarios), self._window or _NEAR_ON_LATTICE
        engine = Lattice(window=window, frames=self._frames)
        solution = engine.solve_to_tolerance(logarithms.as_problem(system), tol, run)
        return self._plain.over_prices(logarithms.with_time_derivative(solution, system))

    def _on_mesh(self, scenarios: Uncertainty, tol: float, run: Run) -> Solution:
        stretch = float(np.abs(self._turned.turn).sum(axis=1).max())
        window = min(self._window or _NEAR_ON_MESH, _WIDEST / stretch)
        system = replace(under(self._turned.system, scenarios), peaks=self._shape.peaks)
        levels = Implicit(window=window * stretch, frames=self._frames).system_levels(
            system, tol, run
        )
        (solution,) = refine(levels, tol, run.max_seconds)
        if self._shape.ridge:
            solution = self._turned.turned_back(solution, radius=window * sqrt(system.T))
        return self._turned.over_prices(solution)


def _error(solution: Solution) -> float:
    return inf if solution.error_estimate is None else solution.error_estimate
