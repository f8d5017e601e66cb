"""The delta hedge of a claim on two assets, in today's money and the x of `Claim.prices`."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from gbsde.pricing.claim import Claim
from gbsde.pricing.replication.trial import (
    RANDOM_EXERCISES,
    VOLATILITIES,
    Schedule,
    cells,
    nearest_frames,
    switching,
)
from gbsde.pricing.two_assets.bounds import hedging_solution
from gbsde.scheme.solution import Solution


def simulate(
    claim: Claim,
    capital: float,
    schedule: Schedule,
    paths: int,
    rng: np.random.Generator,
    tol: float,
    **options: Any,
) -> np.ndarray:
    """The surplus, as (VOLATILITIES, strides, paths). `options` are threads and progress."""
    count = len(schedule.times) - 1
    books, european = [claim], [leg for leg in claim.legs if not leg.has_early_exercise]
    if 0 < len(european) < len(claim.legs):  # what is left once the American leg is exercised
        books.append(claim.with_legs(european))
    fields = [_Fields(hedging_solution(book, tol, count, **options), schedule) for book in books]
    gains = []
    for kind in VOLATILITIES:
        gains.append(np.zeros((len(schedule.strides), paths)))
        for n, gain in enumerate(_steps(claim, fields, schedule, kind, paths, rng)):
            gains[-1] += gain
            if options["progress"]:
                options["progress"]((len(gains) - 1) * count + n + 1, len(VOLATILITIES) * count)
    return capital + np.array(gains)


class _Fields:
    """A solution, read at the schedule's times."""

    def __init__(self, solution: Solution, schedule: Schedule) -> None:
        self.solution, self._times = solution, schedule.times
        self._frames = nearest_frames(solution.times, schedule.dates, schedule.times)
        variances, axes = np.linalg.eigh(solution.covariances)
        self._roots = axes * np.sqrt(variances.clip(0))[:, None]  # root·rootᵀ = Q, singular or not

    def at(self, n: int, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each path: Z, the root of the worst covariance, and whether to exercise."""
        solution, frame = self.solution, self._frames[n]
        (i, u), (j, v) = map(cells, solution.axes, x.T)
        z = np.zeros(x.shape)
        for a, b in product((0, 1), repeat=2) if self._times[n] < solution.times[-1] else ():
            weight = (u if a else 1 - u) * (v if b else 1 - v)
            z += weight[:, None] * solution.z[frame, i + a, j + b]
        node = frame, i + (u > 0.5), j + (v > 0.5)
        stops = np.zeros(len(x)) if solution.binding is None else solution.binding[node]
        return z, self._roots[solution.scenario[node]], stops != 0

    def any_roots(self, schedule: Schedule, paths: int, rng: Any) -> Iterator[np.ndarray]:
        return (self._roots[k] for k in switching(schedule, len(self._roots), paths, rng))


def _steps(
    claim: Claim,
    fields: list[_Fields],
    schedule: Schedule,
    kind: str,
    paths: int,
    rng: np.random.Generator,
) -> Iterator[np.ndarray]:
    """Each step's trading gains less payments, as (strides, paths)."""
    high, rho = claim.volatility[:, 1], sum(claim.correlation) / 2
    middle = (claim.volatility.mean(axis=1) / high)[:, None] * [[1, 0], [rho, np.sqrt(1 - rho**2)]]
    random_roots = fields[0].any_roots(schedule, paths, rng)
    american = next((leg for leg in claim.legs if leg.has_early_exercise), None)
    x, alive = np.zeros((paths, 2)), np.ones(paths, dtype=bool)
    position = np.zeros((len(schedule.strides), paths, 2))
    for n, (t, dt) in enumerate(zip(schedule.times, np.diff(schedule.times), strict=False)):
        z, roots, is_best = fields[0].at(n, x)
        paid, now = np.zeros(paths), np.zeros(paths, dtype=bool)
        if american and (american.exercise_from or 0.0) <= t < american.maturity:
            if american.quantity < 0 or kind == "worst-case":
                now = is_best
            elif kind == "switching":
                now = rng.random(paths) < RANDOM_EXERCISES * dt / claim.maturity
            amount = _value(claim, american, t, x)
            now = now & alive & (amount != 0)
            paid[now], alive[now] = amount[now], False
        if not alive.all():
            z[~alive] = 0
            for rest in fields[1:]:
                z[~alive], roots[~alive], _ = rest.at(n, x[~alive])
        # An asset with its dividends reinvested is worth exp(σ_high x) in today's money.
        position[n % schedule.strides == 0] = z / high
        position[:, now] = z[now] / high
        if kind != "worst-case":
            roots = next(random_roots) if kind == "switching" else middle[None]
        noise = (roots * rng.standard_normal((paths, 1, 2))).sum(axis=2)
        move = noise * np.sqrt(dt) - high * (roots**2).sum(axis=2) * dt / 2
        change = position * np.expm1(high * move)
        position += change
        x += move
        for leg in claim.legs:
            if leg.maturity == schedule.times[n + 1]:
                paid += _value(claim, leg, leg.maturity, x) * (alive if leg is american else 1)
        yield change[..., 0] + change[..., 1] - paid


def _value(claim: Claim, leg: Any, t: float, x: np.ndarray) -> np.ndarray:
    """Today's value of the leg's payoff, if it is paid at t."""
    payoff = leg.payoff.unchecked(leg.maturity, claim.prices(t, list(x.T))) + np.zeros(len(x))
    return np.exp(-claim.curve.integral(t)) * leg.quantity * payoff
