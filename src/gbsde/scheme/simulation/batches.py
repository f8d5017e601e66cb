"""Paths go in batches, which threads share.

Each batch has random numbers of its own, and results are taken in the batches' order. So a seed
fixes the result, whatever the number of threads.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from enum import IntEnum
from threading import Lock
from typing import NamedTuple, TypeVar

import numpy as np

from gbsde.scheme.engine import Run

T = TypeVar("T")
R = TypeVar("R")

# A batch's arrays should fit the cache, and be long enough to outweigh NumPy's calls. A power of 2
# would make all rows of an array compete for the same lines of the cache.
BATCH = 2000
MOST_KEPT = 12_000_000  # numbers of a batch for learning, which has all its stages in memory


class Purpose(IntEnum):
    """Paths for one purpose are independent of those for another."""

    PILOT = 0
    LEARNING = 1
    TRIAL = 2  # policies are compared on these
    VALUE = 3
    SLOPE = 4
    MAP = 5
    CONSTANT = 6  # the value, if a constant scenario has beaten the policy


class Batch(NamedTuple):
    seed: np.random.SeedSequence
    size: int


def seed_of(seed: int, purpose: Purpose, *numbers: int) -> np.random.SeedSequence:
    return np.random.SeedSequence(seed, spawn_key=(purpose, *numbers))


def batches(
    paths: int, seed: int, purpose: Purpose, *numbers: int, most: int = BATCH
) -> list[Batch]:
    """Of about equal sizes."""
    count = -(-paths // most)
    return [Batch(seed_of(seed, purpose, *numbers, k), (paths + k) // count) for k in range(count)]


class Workers:
    """The threads of one solve, and its progress in steps of a path, about `total` in all."""

    def __init__(self, run: Run, total: int) -> None:
        self._run, self._total, self.done = run, total, 0
        self._threads, self._lock = run.threads_for_parallel_work, Lock()

    def map(self, function: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
        """In order. Only as many results wait as there are threads."""
        quiet = np.errstate(all="ignore")(function)  # each thread has its own setting
        if self._threads == 1:
            yield from map(quiet, items)
            return
        with ThreadPoolExecutor(self._threads) as pool:
            waiting: deque[Future[R]] = deque()
            for item in items:
                waiting.append(pool.submit(quiet, item))
                if len(waiting) > self._threads:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()

    def count(self, paths: int) -> None:
        """So many paths have taken a step, in any of the threads."""
        with self._lock:
            self.done += paths
            self._tell(min(self.done, self._total - 1))

    def finish(self) -> None:
        self._tell(self._total)

    def _tell(self, done: int) -> None:
        if self._run.progress:
            self._run.progress(done, self._total)
