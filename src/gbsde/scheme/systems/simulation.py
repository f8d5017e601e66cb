"""A System of prices with one output and no switches, on random paths."""

from dataclasses import replace

from gbsde.errors import InputError
from gbsde.model.system import System
from gbsde.scheme.costs import Cost
from gbsde.scheme.engine import Engine, Run
from gbsde.scheme.simulation.engine import Simulation
from gbsde.scheme.simulation.equation import of_prices
from gbsde.scheme.solution import Solution


class PriceSimulation:
    """With the settings of the engine that a user asks for. Z is the gradient times the prices."""

    def __init__(self, asked: Engine | str | None) -> None:
        default = Simulation()
        engine = default if not asked or asked in (default.name, Simulation) else asked
        if not isinstance(engine, Simulation):
            raise InputError(
                f"a price chooses its own mesh, so only {default.name!r} can be asked for, "
                f"not {getattr(asked, 'name', asked)!r:.60}",
                "engine",
            )
        self._engine = engine

    def cost(self, system: System) -> Cost:
        return self._engine.cost_of(of_prices(system))

    def default_tolerance(self, system: System) -> float:
        return self._engine.tolerance_for(of_prices(system))

    def solve_to_tolerance(self, system: System, tol: float, run: Run) -> Solution:
        """A missed tolerance is not raised: its Solution has a `reason`."""
        solution = self._engine.refine(of_prices(system), tol, run)
        return replace(solution, engine=self._engine.name, x0=system.x0)
