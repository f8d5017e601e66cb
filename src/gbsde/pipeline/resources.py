"""What a job asks of a scheduler."""

from math import ceil
from typing import NamedTuple

SMALL_SECONDS = 10  # a solve below this is not worth a submission of its own
_BASE_MB = 800  # Python, Numba when it compiles, and on a cluster two Snakemakes around them
_SLOW = 4  # a node may be this much slower than the model


class Resources(NamedTuple):
    """The modelled seconds and bytes of one job. The defaults suit all that are not solves."""

    seconds: float = 120
    memory: float = 2**30
    threads: int = 1

    def mem_mb(self, attempt: int) -> int:
        return attempt * (_BASE_MB + ceil(1.5 * self.memory / 1e6))

    def minutes(self, attempt: int) -> int:
        return attempt * (1 + ceil(_SLOW * self.seconds / 60))

    @property
    def priority(self) -> int:
        """The longest first, so that no core is left with a long job at the end.

        Figures have priority 0, which leaves them for the cores that are idle during aggregation.
        """
        return 1 + round(10 * self.seconds)

    @property
    def group(self) -> str | None:
        return "small" if self.seconds < SMALL_SECONDS else None


DEFAULT_RESOURCES = Resources()
