"""What happens on each date and up to it. No mesh changes that, so all levels share it."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gbsde.model.system import Payment, Payoff, Switch, System


class OpenSwitches(NamedTuple):
    """Their distinct payoffs, and each of the system's switches' index among those, or -1."""

    payoffs: list[Payoff]
    table: np.ndarray


class Date(NamedTuple):
    """`live` is 1 for each regime that is of concern at `time`. `probes` are by their index.

    The switches `on` may be made at `time`, and those `before` it from the previous date on.
    `payoffs` are all that are needed at `time`, by their id.
    """

    time: float
    live: np.ndarray
    payments: list[Payment]
    probes: dict[int, Payoff]
    payoffs: dict[int, Payoff]
    on: OpenSwitches
    before: OpenSwitches


def make_schedule(system: System, times: Sequence[float]) -> list[Date]:
    """From the last of the rising `times` back to the first."""
    payments: dict[float, list[Payment]] = defaultdict(list)
    for payment in system.payments:
        payments[payment.time].append(payment)
    probes: dict[float, dict[int, Payoff]] = defaultdict(dict)
    for index, (time, payoff) in enumerate(system.probes):
        probes[time][index] = payoff
    live = (np.array(times)[:, None] <= system.horizons).astype(np.int64)
    dates = []
    for k, (start, t) in enumerate(pairwise([times[0], *times])):
        on, before = _open(system.switches, t, t), _open(system.switches, start, t)
        due = [*[payment.payoff for payment in payments[t]], *probes[t].values(), *on.payoffs]
        payoffs = {id(payoff): payoff for payoff in due}
        dates.append(Date(t, live[k], payments[t], probes[t], payoffs, on, before))
    return dates[::-1]


def _open(switches: Sequence[Switch], start: float, end: float) -> OpenSwitches:
    payoffs: list[Payoff] = []
    table, known = [-1] * len(switches), dict[int, int]()
    for index, switch in enumerate(switches):
        if switch.start <= start and end <= switch.end:
            table[index] = known.setdefault(id(switch.payoff), len(payoffs))
            if len(known) > len(payoffs):
                payoffs.append(switch.payoff)
    return OpenSwitches(payoffs, np.array(table, dtype=np.int64))
