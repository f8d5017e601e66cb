"""The times of a simulated hedge, and the kinds of volatility that it is tried under."""

from collections.abc import Iterator, Sequence
from math import ceil, log2
from typing import NamedTuple

import numpy as np

from gbsde.pricing.claim import Claim
from gbsde.scheme.meshes import subdivide

VOLATILITIES = ("constant", "switching", "worst-case")
SWITCHES = 8  # of the volatility, expected over the life of a claim
RANDOM_EXERCISES = 2  # how often the other side would exercise at random in that time
_FEWEST = 8  # rebalances


class Schedule(NamedTuple):
    """Paths move through `times`, and each hedge rebalances at every `stride`-th of them.

    Every hedge rebalances on the `dates`, where something is paid or begins, or the band jumps.
    """

    dates: list[float]
    times: np.ndarray
    strides: np.ndarray

    @property
    def rebalances(self) -> tuple[int, ...]:
        return tuple(((len(self.times) - 1) // self.strides).tolist())


def make_schedule(claim: Claim, rebalances: int) -> Schedule:
    if not claim.maturity:
        return Schedule([0.0], np.zeros(1), np.ones(1, dtype=int))
    dates = dates_of(claim)
    counts = np.ceil(np.diff(dates) / claim.maturity * _FEWEST - 1e-9).clip(1).astype(int)
    halvings = max(0, ceil(log2(rebalances / counts.sum())))
    times = subdivide(np.array(dates), counts << halvings)
    return Schedule(dates, times, 2 ** np.arange(0, halvings + 1, 2)[::-1])


def dates_of(claim: Claim) -> list[float]:
    dates = {0.0, *(t for t in claim.cash_dividends if t <= claim.maturity)}
    if claim.band:
        dates |= {t for t in claim.band_survey.dates if t < claim.maturity}
    for leg in claim.legs:
        dates |= {leg.maturity, leg.exercise_from or 0.0, *leg.exercise_dates}
        dates |= set(leg.path.dates if leg.path else ())
    return sorted(dates)


def nearest_frames(frames: np.ndarray, dates: Sequence[float], times: np.ndarray) -> np.ndarray:
    """For each time the nearest frame. Fields jump on a date, so its frame serves it alone."""
    right = frames.searchsorted(times, side="right").clip(1, len(frames) - 1)
    left, on_date = right - 1, np.isin(frames, dates)
    later = on_date[left] | (frames[right] - times < times - frames[left])
    later &= ~on_date[right] & (frames[left] < times)
    return np.where(later | (frames[right] <= times), right, left)


def switching(
    schedule: Schedule, scenarios: int, paths: int, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """For each step, a scenario for each path that is drawn anew at random times."""
    current = rng.integers(scenarios, size=paths)
    for share in np.diff(schedule.times) / schedule.times[-1]:
        drawn = rng.random(paths) < SWITCHES * share
        current[drawn] = rng.integers(scenarios, size=drawn.sum())
        yield current
