"""What pricing asks about a System with a path, beyond its solution."""

from typing import NamedTuple

import numpy as np

from gbsde.errors import LimitError
from gbsde.model.events import Coupon
from gbsde.model.system import System
from gbsde.scheme.engine import Run
from gbsde.scheme.implicit.engine import Implicit
from gbsde.scheme.implicit.path_levels import dynamics_of
from gbsde.scheme.implicit.path_march import Frame
from gbsde.scheme.implicit.reach import LIKELY
from gbsde.scheme.path_mesh.axes import Layout, PathAxes
from gbsde.scheme.path_mesh.pilot import PATHS, Kind, Pilot, walk

_MAX_VALUES = 12_000_000  # in all frames that are kept. A hedge takes 24 bytes for each.
_FRAME_SECONDS = 5  # modelled, for the solve behind them, unless the second level takes longer
_FRAME_LEVELS = (3, 2, 1)
_WINDOW = 2.5  # standard deviations around x0, from which the variables may start
_X_FOR_COUNTS = np.linspace(-LIKELY, LIKELY, 49)  # standard deviations


class PathSize(NamedTuple):
    """At their most: the variables that need many nodes, and the combinations of all counts."""

    continuous: int
    counts: int


@np.errstate(all="ignore")
def path_size(system: System) -> PathSize:
    """Raises LimitError if no mesh holds it."""
    assert system.path
    pilot = Pilot(system.path, dynamics_of(system), LIKELY, window=0)
    axes, counts = PathAxes(Layout(pilot), system.reach(_X_FOR_COUNTS)[0], parts=1), 1
    for index, period in enumerate(pilot.periods):
        nodes = zip(axes.at(period.times[-1], index).shape, pilot.kinds, strict=True)
        counts = max(counts, np.prod([n for n, kind in nodes if kind is Kind.COUNT], dtype=int))
    return PathSize(len(pilot.continuous()), int(counts))


@np.errstate(all="ignore")
def sampled_payments(system: System) -> tuple[np.ndarray, np.ndarray]:
    """All that a System of one regime pays: on ordinary paths, and on paths that go far."""
    assert system.path
    total, last = np.zeros(4 * PATHS), -1.0
    for t, point, event in walk(system.path, dynamics_of(system), LIKELY, window=0):
        if isinstance(event, Coupon):
            total += event.payoff(t, point)
        elif event is None and t == last:  # it leaves the date, so the path's events are over
            due = (p for p in system.payments if p.time == t and not p.comes_first)
            total += sum(payment.payoff(t, point) for payment in due)
        last = t
    return total[:PATHS], total[PATHS : 2 * PATHS]


@np.errstate(all="ignore")
def solve_for_frames(system: System, run: Run) -> list[Frame]:
    """u in all regimes and on all lines, at as many times as fit in memory, in rising order."""
    levels = Implicit(window=_WINDOW).path_meshes(system, run)
    periods = len(levels.mesh.steps)
    for level in _FRAME_LEVELS:
        values = levels.most_nodes(level) * len(system.horizons)
        is_quick = level == _FRAME_LEVELS[-1] or levels.cost(level).seconds < _FRAME_SECONDS
        if is_quick and 2 * periods * values <= _MAX_VALUES:
            every = int(np.ceil(levels.steps(level) / (_MAX_VALUES // values - periods)))
            return list(levels.march(level).frames(every))[::-1]
    raise LimitError(
        f"a path with {periods:,} dates is too large to follow through time; take fewer dates, or "
        "fewer legs with different paths",
        "legs",
    )
