"""The solutions behind the two prices, and behind the hedge.

The lattice is the faster engine for most European claims, so it gets a short try first. The
implicit engine takes over from it, and alone takes American legs, ridges and narrow peaks.
"""

from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from gbsde.errors import InputError, LimitError
from gbsde.pricing.claim import Claim
from gbsde.pricing.opposite import negated
from gbsde.pricing.two_assets import on_lattice, on_mesh
from gbsde.pricing.two_assets.scenarios import choose_scenarios, covariances
from gbsde.pricing.two_assets.shape import Ridge, find_ridge, has_jump, peaks
from gbsde.scheme.api import make_grid, solve_system
from gbsde.scheme.engine import Progress
from gbsde.scheme.solution import Solution

# The default tolerance over the size of the claim. A jump or a volatility of 0 is irregular, and
# a ridge counts if it has little variance across it.
RELATIVE_TOL = {"regular": 3e-4, "irregular": 1e-2, "ridge": 2e-2}

_LITTLE = 0.4  # a standard deviation across a ridge, over the greatest
_TRY_SECONDS = 2.0  # modelled, for the lattice's longest solve
_HEDGING_MESH = 48  # the time steps whose mesh serves a hedge with any number of rebalances


@np.errstate(all="ignore")
def default_tol(claim: Claim) -> float:
    """A tolerance in proportion to the claim's size: its mean absolute payoff at high volatility.

    Payoffs far out count a little, so that a nearly worthless claim is not asked for many digits.
    """
    z = np.meshgrid(*[np.linspace(-8, 8, 81)] * 2)
    radius = np.hypot(*z)
    paid = np.zeros_like(radius)
    for date in {leg.maturity for leg in claim.legs}:
        drift = -claim.volatility[:, 1] * date / 2
        paid += np.abs(
            claim.due(date, [u * np.sqrt(date) + m for u, m in zip(z, drift, strict=True)])
        )
    paid = np.nan_to_num(paid, posinf=0)
    spread = claim.volatility.max() * np.sqrt(claim.maturity)  # of log S, which bounds "far"
    size = max(
        np.average(paid, weights=np.exp(-(radius**2) / 2)),
        1e-2 * paid[radius <= np.clip(1 / spread, 0.01, 3)].max(),
        1e-9 * paid[radius <= 5 / spread].max(),
        1e-9 * min(1, claim.spot.min()),
    )
    singular = np.linalg.eigvalsh(covariances(claim, 1)).min() < 1e-12
    if singular or has_jump(claim):
        return float(size * RELATIVE_TOL["irregular"])
    return float(size * RELATIVE_TOL["ridge" if _needs_focus(find_ridge(claim)) else "regular"])


def solve_bounds(
    claim: Claim,
    tol: float,
    *,
    window: float | None,
    max_seconds: float,
    threads: int,
    progress: Progress | None,
) -> tuple[list[Solution], str]:
    """The solutions for minus the claim and for the claim, and what kept them from `tol`.

    They are in today's money, over the x of `Claim.prices`. With no `window` they hold only t = 0
    and T, near the origin.
    """
    options: dict[str, Any] = {"window": window, "max_seconds": max_seconds, "threads": threads}
    ridge = find_ridge(claim)
    side = partial(_upper_solution, claim, ridge, tol, progress=progress, **options)
    try:
        upper, hindrance = side(sign=1)
        if len(upper.covariances) > 1:
            short, other = side(sign=-1)
            return [short, upper], hindrance or other
    except LimitError:
        raise
    except InputError:  # it speaks of the equation, which the user never saw
        message = "the payoffs overflow, or grow too fast to have a price, far from the spot"
        raise InputError(message, "legs") from None
    return [negated(upper), upper], hindrance


def rough_prices(claim: Claim, ridge: Ridge | None, steps: int) -> np.ndarray:
    """Both prices on one coarse mesh. Most of its error cancels in their differences."""
    price = partial(on_mesh.coarse_price, claim, ridge, steps=steps)
    return np.array([sign * price(sign, covariances(claim, 2)) for sign in (-1, 1)])


def hedging_solution(
    claim: Claim, tol: float, rebalances: int, *, threads: int, progress: Progress | None
) -> Solution:
    """The fields of the upper price over x, with about one frame per rebalance."""
    spread = claim.volatility.max() * np.sqrt(claim.maturity)
    mesh = {"window": 4.5 + spread / 2, "width": 3 + spread}
    options: dict[str, Any] = {"threads": threads, "progress": progress}
    if _is_american(claim):
        price = partial(on_mesh.coarse_price, claim, None)
        system = on_mesh.to_system(claim, 1, choose_scenarios(claim, 1, tol / 2, price)[0], None)
        grid = make_grid(system, engine="implicit", steps=_HEDGING_MESH, **mesh)
        arrays, steps = {name: data[1] for name, data in grid.items()}, max(rebalances, 16)
        return solve_system(system, grid=arrays, steps=steps, frames=2 * steps, **options)[0]
    scenarios = choose_scenarios(claim, 1, tol / 2, partial(on_lattice.coarse_price, claim))[0]
    problem = on_lattice.to_problem(claim, 1, scenarios, among=scenarios)
    frames, times = (on_lattice.even_times(claim, n) for n in (rebalances, max(2 * rebalances, 64)))
    options |= {"steps": times.tolist(), "frames": len(frames) - 1}
    return solve_system(problem, engine="lattice", **mesh, **options)[0]


def _upper_solution(
    claim: Claim, ridge: Ridge | None, tol: float, sign: int, max_seconds: float, **options: Any
) -> tuple[Solution, str]:
    """The best solution for `sign` times the claim, and what kept it from `tol`, if anything."""
    mesh_only = _is_american(claim) or (_needs_focus(ridge) and not has_jump(claim))
    mesh_only |= any(peaks(claim, np.eye(2)))  # the lattice sees only the payoffs' values
    price = partial(on_lattice.coarse_price, claim)
    if mesh_only:
        price = partial(on_mesh.coarse_price, claim, ridge)
    scenarios, gap = choose_scenarios(claim, sign, tol / 2, price)
    goal = options["tol"] = max(tol - gap, gap)
    lattice = partial(on_lattice.upper_solution, claim, sign, scenarios, **options)

    tried = []
    if not mesh_only:
        with suppress(LimitError):
            tried.append(lattice(max_seconds=min(max_seconds, _TRY_SECONDS)))
    if not tried or tried[0][1]:
        hopeful = bool(tried) and max_seconds > _TRY_SECONDS and _error(tried[0]) < 8 * goal
        options["max_seconds"] = max_seconds
        tried.append(on_mesh.upper_solution(claim, sign, scenarios, ridge, **options))
        if hopeful and tried[1][1]:
            tried.append(lattice(max_seconds=max_seconds))
    best = min(reversed(tried), key=_error)
    hindrance = best[1] or ("the volatility box cannot be cut finer" if gap > tol / 2 else "")
    return best[0].replaced(error_estimate=_error(best) + gap), hindrance


def _error(tried: tuple[Solution, str]) -> float:
    return tried[0].error_estimate or 0.0


def _is_american(claim: Claim) -> bool:
    return any(leg.has_early_exercise for leg in claim.legs)


def _needs_focus(ridge: Ridge | None) -> bool:
    return ridge is not None and ridge.least < _LITTLE
