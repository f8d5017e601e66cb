"""Test the upper price: start from it, hold the computed delta, and see what is left.

The surplus at maturity is the paper's -K. It is never negative in the limit of continuous
rebalancing, and it is 0 under the worst-case volatility.
"""

from dataclasses import dataclass, field
from os import PathLike
from typing import Any

import numpy as np

from gbsde.model.errors import InputError
from gbsde.pricing.bounds import as_claim, bounds
from gbsde.pricing.claim import Claim
from gbsde.pricing.equation import choose_pieces, to_problem
from gbsde.scheme.arguments import read_count
from gbsde.scheme.engine import Progress, Settings
from gbsde.scheme.lattice.domain import choose_width
from gbsde.scheme.lattice.equation import read_equation
from gbsde.scheme.lattice.levels import LatticeLevels
from gbsde.scheme.lattice.march import march
from gbsde.scheme.solution import Solution

VOLATILITIES = ("constant", "switching", "worst-case")
MAX_PATHS = 1_000_000
MAX_REBALANCES = 16_384
SWITCHES = 8  # expected over the life of a claim

_DEFAULT_REBALANCES = {1: 1024, 2: 256}  # by assets
_FINER = {1: 4, 2: 1}  # rungs between the finest rebalancing and the solve that gives the delta


@dataclass(frozen=True, eq=False)
class Hedge:
    """`surplus` is (VOLATILITIES, rebalances, paths), in today's money, starting from `capital`."""

    capital: float
    rebalances: tuple[int, ...]
    surplus: np.ndarray = field(repr=False)

    def summary(self) -> list[dict[str, Any]]:
        """For each volatility and number of rebalances: the mean, rms and mean shortfall."""
        return [
            {
                "volatility": name,
                "rebalances": count,
                "mean": float(surplus.mean()),
                "rms": float(np.sqrt(np.mean(surplus**2))),
                "shortfall": float(np.maximum(-surplus, 0).mean()),
            }
            for name, block in zip(VOLATILITIES, self.surplus, strict=True)
            for count, surplus in zip(self.rebalances, block, strict=True)
        ]


def hedge(
    claim: Claim | str | PathLike[str],
    *,
    paths: int = 4000,
    rebalances: int | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Hedge:
    """Simulate the delta hedge of a sold claim under three kinds of volatility.

    They are the middle of the intervals, random switching among the extreme scenarios, and the
    worst case that the solver found.

    Args:
        claim: a Claim, or the path of a claim file.
        paths: how many paths to simulate for each.
        rebalances: the finest number of rebalances (default 1024, or 256 for two assets), rounded
            up to a doubling of the coarsest time partition. A quarter as many are tried too, and
            so on down, on the same paths.
        seed: of the random numbers.
        progress: as in `gbsde.solve`.
    """
    claim = as_claim(claim)
    paths = read_count(paths, "paths", MAX_PATHS)
    count = _DEFAULT_REBALANCES[claim.assets] if rebalances is None else rebalances
    count = read_count(count, "rebalances", MAX_REBALANCES)
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError("expected a whole number from 0 up", "seed")
    prices = bounds(claim, progress=progress)
    solution, strides = _hedging_solution(claim, prices.tol, count, progress)
    rng = np.random.default_rng(seed)
    gains = [_simulate(claim, solution, kind, strides, paths, rng) for kind in VOLATILITIES]
    counts = tuple((len(solution.times) - 1) // stride for stride in strides)
    return Hedge(prices.upper, counts, prices.upper + np.array(gains))


@np.errstate(all="ignore")
def _hedging_solution(
    claim: Claim, tol: float, rebalances: int, progress: Progress | None
) -> tuple[Solution, list[int]]:
    """A solution with a frame per rebalance, and the strides that keep all maturities."""
    problem = read_equation(to_problem(claim, 1, choose_pieces(claim, 1, tol / 2)[0]))
    window = 4.5 + claim.volatility[:, 1].max() * np.sqrt(claim.maturity) / 2
    ladder = LatticeLevels(
        problem, Settings(window=window), choose_width(*problem, relative=1e-3), (), 0
    )
    rung = max(0, int(np.ceil(np.log2(rebalances / ladder.steps(0)))))
    frames = ladder.steps(rung)
    setting = ladder.setting(max(rung + _FINER[claim.assets], ladder.first), frames)
    strides = [2**halvings for halvings in range(0, rung + 1, 2)]
    return march(problem, *setting, progress=progress), strides[::-1]


def _simulate(
    claim: Claim,
    solution: Solution,
    kind: str,
    strides: list[int],
    paths: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Trading gains less payments, as (strides, paths)."""
    from scipy.ndimage import map_coordinates

    high = claim.volatility[:, 1]
    scenarios = solution.covariances
    if kind == "constant":
        middle = claim.volatility.mean(axis=1) / high
        rho = sum(claim.correlation) / 2
        scenarios = (np.outer(middle, middle) * np.where(np.eye(claim.assets), 1, rho))[None]
    variances, axes = np.linalg.eigh(scenarios)
    roots = axes * np.sqrt(variances.clip(0))[:, None]  # root·rootᵀ = Q, singular or not
    drifts = -high * np.einsum("sii->si", scenarios) / 2
    first, spacing = np.array([(axis[0], axis[1] - axis[0]) for axis in solution.axes]).T

    x = np.zeros((paths, claim.assets))
    current = rng.integers(len(scenarios), size=paths)
    held = np.zeros((len(strides), *x.shape))
    gains = np.zeros((len(strides), paths))
    for n, dt in enumerate(np.diff(solution.times)):
        cells = ((x - first) / spacing).T
        if kind == "worst-case":
            current = map_coordinates(solution.scenario[n], cells, order=0, mode="nearest")
        elif kind == "switching":
            switch = rng.random(paths) < SWITCHES * dt / claim.maturity
            current = np.where(switch, rng.integers(len(scenarios), size=paths), current)
        # An asset with its dividends reinvested is worth exp(σ_high x) in today's money.
        worth = np.exp(high * x)
        z = [
            map_coordinates(solution.z[n, ..., i], cells, order=1, mode="nearest")
            for i in range(claim.assets)
        ]
        held[[n % stride == 0 for stride in strides]] = np.transpose(z) / (high * worth)
        noise = np.einsum("pij,pj->pi", roots[current], rng.standard_normal(x.shape))
        x = x + drifts[current] * dt + noise * np.sqrt(dt)
        gains += (held * (np.exp(high * x) - worth)).sum(axis=2)
        gains -= claim.due(solution.times[n + 1], list(x.T))
    return gains
