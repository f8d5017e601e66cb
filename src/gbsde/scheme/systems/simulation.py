"""A System of prices with one output and no switches, on random paths.

There Z is the gradient times the prices.
"""

from dataclasses import replace

from gbsde.errors import InputError
from gbsde.model.system import System
from gbsde.scheme.costs import Cost
from gbsde.scheme.engine import Engine, Run
from gbsde.scheme.simulation.engine import Simulation
from gbsde.scheme.simulation.equation import of_prices
from gbsde.scheme.solution import Solution


def read_engine(asked: Engine | str | None) -> Simulation:
    """From its name, its class or itself. With None it has its defaults."""
    default = Simulation()
    engine = default if not asked or asked in (default.name, Simulation) else asked
    if not isinstance(engine, Simulation):
        raise InputError(
            f"a price chooses its own mesh, so only {default.name!r} can be asked for, "
            f"not {getattr(asked, 'name', asked)!r:.60}",
            "engine",
        )
    return engine


def cost(engine: Engine, system: System) -> Cost:
    return read_engine(engine).cost_of(of_prices(system))


def default_tolerance(engine: Engine, system: System, run: Run) -> float:
    return read_engine(engine).tolerance_for(of_prices(system), run)


def solve_to_tolerance(engine: Engine, system: System, tol: float, run: Run) -> Solution:
    """A missed tolerance is not raised: its Solution has a `reason`."""
    solution = read_engine(engine).refine(of_prices(system), tol, run)
    return replace(solution, engine=engine.name, x0=system.x0)
