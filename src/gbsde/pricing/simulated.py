"""The two prices from random paths, for a claim that no mesh can hold, or on request."""

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from gbsde.errors import InputError
from gbsde.model.system import System
from gbsde.pricing.claim import Claim
from gbsde.pricing.equation.book import make_book, to_system
from gbsde.pricing.solving import SIGNS, market_for
from gbsde.scheme.costs import Cost
from gbsde.scheme.engine import Engine, Run
from gbsde.scheme.simulated import INNER_BOUND
from gbsde.scheme.solution import Solution

if TYPE_CHECKING:
    from gbsde.scheme.systems.simulation import PriceSimulation

INNER_BOUNDS = (
    "These prices are inner bounds, each the value of one policy on random paths. Up to the error "
    "estimate, the true upper price is at least the upper one, and the true lower price at most "
    "the lower one. That is the unsafe side: a seller who charges the upper price may still lose."
)
_ESTIMATES = "Nothing is uncertain, so both prices are one estimate from random paths."


class Found(NamedTuple):
    """The solutions of minus the claim and of the claim."""

    solutions: tuple[Solution, Solution]
    tol: float
    notes: list[str]


def fits_mesh(claim: Claim) -> bool:
    """By its assets. A mesh on one asset has limits on its path too, and then says so."""
    return claim.assets <= (1 if any(leg.path for leg in claim.legs) else 2)


def engine_for(claim: Claim, asked: Engine | str | None) -> "PriceSimulation | None":
    """None for a mesh. Raises InputError if the claim is to be simulated and cannot be."""
    if not asked and fits_mesh(claim):
        return None
    from gbsde.scheme.systems.simulation import PriceSimulation  # needless with a mesh

    engine = PriceSimulation(asked)
    remedy = "a mesh can, for two assets or for one with a path"
    for index, leg in enumerate(claim.legs):
        if leg.has_early_exercise:
            message = f"the simulation engine cannot price early exercise; {remedy}"
            raise InputError(message, "legs", index, "exercise")
        if leg.knock_out or leg.knock_in:
            raise InputError(
                "the simulation engine takes a barrier as a running extreme under 'path', such as "
                "{bottom: {start: S, lowest: S}}, with a payoff that is times (bottom > 80)",
                *("legs", index, "knock_out" if leg.knock_out else "knock_in"),
            )
    for key, given in {"borrow_rate": claim.borrow_curve, "quotes": claim.quotes}.items():
        if given:
            raise InputError(f"the simulation engine cannot take this; {remedy}", key)
    return engine


def cost(claim: Claim, engine: "PriceSimulation") -> Cost:
    """Of both prices. Raises LimitError beyond the limits on size."""
    one = engine.cost(_system(claim, 1))
    return one._replace(seconds=one.seconds * (1 if claim.has_one_price else len(SIGNS)))


def solve_book(claim: Claim, engine: "PriceSimulation", tol: float | None, run: Run) -> Found:
    """The whole book at once, however many legs and path variables it has."""
    system = _system(claim, 1)
    tol = tol or engine.default_tolerance(system)
    long = engine.solve_to_tolerance(system, tol, run)
    assert long.simulated
    if claim.has_one_price:
        short = replace(long, y0=-long.y0, z0=-long.z0, simulated=long.simulated.negated())
    else:
        short = engine.solve_to_tolerance(_system(claim, -1), tol, run)
    warnings = dict.fromkeys([*short.warnings, *long.warnings])
    notes = [INNER_BOUNDS if long.simulated.kind == INNER_BOUND else _ESTIMATES]
    return Found((short, long), tol, notes + [f"Beware: {warning}." for warning in warnings])


def _system(claim: Claim, sign: int) -> System:
    return to_system(market_for(claim, claim.legs), [(make_book(claim.legs), [sign])])
