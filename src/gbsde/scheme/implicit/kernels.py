"""The loops of `line`, for Numba.

A step solves v - γ·max over controls F(v) = rhs between two obstacles, by policy iteration: choose
the best control and whether to stop at each node, solve the tridiagonal system, and repeat.
"""

from typing import Any

import numba
import numpy as np

from gbsde.model.system import FORCED, LOWER, UPPER
from gbsde.scheme.native.arrays import view

ROUNDING = 2e-15  # a policy changes only for a relative gain above this, or it would cycle
TINY = 1e-100
TOGETHER = 12  # sweeps in which both players may move. After that the minimiser waits his turn.

inline = numba.njit(
    forceinline=True,
    no_cpython_wrapper=True,
    no_cfunc_wrapper=True,
    error_model="numpy",
    _nrt=False,
)


@inline
def _stencils(x: Any, operator: Any, rows: Any) -> None:
    """rows[i, control] = (l, r, c, d) in F = l (v[i-1] - v[i]) + r (v[i+1] - v[i]) + c v[i] + d.

    Differences are central, with as much diffusion added as keeps the weights non-negative. An
    open end keeps only a drift that points inward.
    """
    n = len(x)
    for i in range(n):
        below = x[i] - x[max(i - 1, 0)]
        above = x[min(i + 1, n - 1)] - x[i]
        for c in range(operator.shape[1]):
            b = operator[1, c, i]
            if i == 0:
                left, right = 0.0, max(b, 0.0) / above
            elif i == n - 1:
                left, right = max(-b, 0.0) / below, 0.0
            else:
                variance = max(2 * operator[0, c, i], b * above, -b * below)
                left = (variance - b * above) / (below * (below + above))
                right = (variance + b * below) / (above * (below + above))
            rows[i, c, 0], rows[i, c, 1] = left, right
            rows[i, c, 2], rows[i, c, 3] = operator[2, c, i], operator[3, c, i]


@inline
def _obstacles(links: Any, table: Any, weight: Any, payoffs: Any, u: Any, room: Any) -> bool:
    """Fill the lower obstacle, the upper one and the forced value. Returns whether there is any."""
    low, high, forced = room[0], room[1], room[2]
    found = False
    for k in range(len(links) - 1, -1, -1):  # backward, so that the first forced switch holds
        switch, kind, target = links[k, 0], links[k, 1], u[links[k, 2]]
        if table[switch] < 0:
            continue
        if not found:
            for i in range(len(low)):
                low[i], high[i], forced[i] = -np.inf, np.inf, np.nan
        found, w, payoff = True, weight[switch], payoffs[table[switch]]
        if kind == LOWER:
            for i in range(len(low)):
                value = target[i] + w * payoff[i]
                low[i] = value if value > low[i] else low[i]
        elif kind == UPPER:
            for i in range(len(low)):
                value = target[i] + w * payoff[i]
                high[i] = value if value < high[i] else high[i]
        else:
            for i in range(len(low)):
                value = target[i] + w * payoff[i]
                forced[i] = value if value == value else forced[i]
    return found


@inline
def _iterate(
    gamma: float, rows: Any, bounded: bool, v: Any, policy: Any, stopped: Any, room: Any
) -> int:
    """From the guess v to the solution. Returns the number of solves, or -1 if they never end.

    Elimination leaves δ_i = partial_i + upper_i·δ_{i+1} for the correction δ. It runs along with
    the choice of policy, and starts at the first node where that has changed.
    """
    low, high, forced, rhs = room[0], room[1], room[2], room[3]
    lower, upper, pivot, partial = room[4], room[5], room[6], room[7]
    n, controls = len(v), rows.shape[1]
    solves, both = 0, True
    for sweep in range(4 * n + 50):
        changed = sweep == 0
        last_upper, last_partial, here, before = 0.0, 0.0, v[0], v[0]
        for i in range(n):
            after = v[min(i + 1, n - 1)]
            down, up, noise = before - here, after - here, ROUNDING * abs(here) + TINY
            c = policy[i]
            left, right, rate = rows[i, c, 0], rows[i, c, 1], rows[i, c, 2]
            gain = left * down + right * up + rate * here + rows[i, c, 3]
            for other in range(controls if controls > 1 else 0):
                row = rows[i, other]
                offer = row[0] * down + row[1] * up + row[2] * here + row[3]
                if offer > gain and offer - gain > noise * (left + right + row[0] + row[1] + 1):
                    left, right, rate, gain = row[0], row[1], row[2], offer
                    policy[i] = other
            left, right = gamma * left, gamma * right
            diagonal, residual = 1 + left + right - gamma * rate, rhs[i] - here + gamma * gain
            was, now, goal = stopped[i], 0, here
            if bounded:
                margin = noise if was == 0 else -noise
                if forced[i] == forced[i]:
                    now, goal = FORCED, forced[i]
                elif (low[i] - here - margin) * diagonal > residual:
                    now, goal = LOWER, low[i]
                elif (high[i] - here + margin) * diagonal < residual if both else was == UPPER:
                    now, goal = UPPER, max(high[i], low[i])
            stopped[i] = now
            changed = changed or now != was or (now == 0 and policy[i] != c)
            if not changed:
                last_upper, partial[i] = upper[i], 0.0
            elif now:
                last_upper, last_partial = 0.0, goal - here
                lower[i], upper[i], pivot[i], partial[i] = 0.0, 0.0, 1.0, last_partial
            else:
                inverse = 1 / (diagonal - left * last_upper)
                last_upper, last_partial = (
                    right * inverse,
                    (residual + left * last_partial) * inverse,
                )
                lower[i], upper[i], pivot[i], partial[i] = left, last_upper, inverse, last_partial
            before, here = here, after
        if changed:
            delta = 0.0
            for i in range(n - 1, -1, -1):
                delta = partial[i] + upper[i] * delta
                v[i] += delta
            solves += 1
        if (both and not changed) or (controls == 1 and not bounded):
            return solves
        both = sweep < TOGETHER or not changed
    return -1


@inline
def _decide(v: Any, stopped: Any, room: Any, average: bool) -> None:
    """Switch in no time. room[3] gets the share of each node's cell in which that happens.

    The choice makes a kink between two nodes. With `average`, the nearer one takes the mean over
    its cell, so that the error does not depend on where the kink falls.
    """
    low, high, forced, share, mean = room[0], room[1], room[2], room[3], room[4]
    for i in range(len(v)):
        stopped[i] = LOWER if v[i] < low[i] else UPPER if v[i] > high[i] else 0
        stopped[i] = FORCED if forced[i] == forced[i] else stopped[i]
        share[i], mean[i] = stopped[i] != 0, 0.0
    for i in range(len(v) - 1 if average else 0):
        kind = stopped[i] + stopped[i + 1]
        if stopped[i] * stopped[i + 1] == 0 and abs(kind) == 1:
            edge = low if kind == LOWER else high
            first, second = abs(edge[i] - v[i]), abs(edge[i + 1] - v[i + 1])
            near, fraction = (i if first < second else i + 1), min(first, second) / (first + second)
            if fraction > 1e-9:  # false for a kink on a node, and for the end of an obstacle
                mean[near] -= kind * (first + second) * (0.5 - fraction) ** 2 / 2
                share[near] += (0.5 - fraction) * (-1 if stopped[near] else 1)
    for i in range(len(v)):
        v[i] = forced[i] if stopped[i] == FORCED else max(min(v[i], high[i]), low[i]) + mean[i]


@inline
def _target(links: Any, table: Any, weight: Any, payoffs: Any, u: Any, i: int, v: float) -> int:
    """The regime that the switch nearest to the value v at node i leads to."""
    best, target = np.inf, len(u) - 1
    for k in range(len(links)):
        switch = links[k, 0]
        if table[switch] >= 0:
            gap = abs(u[links[k, 2], i] + weight[switch] * payoffs[table[switch], i] - v)
            if gap < best:
                best, target = gap, links[k, 2]
    return target


def advance(
    n: int,
    controls: int,
    regimes: int,
    tables: int,
    steps: int,
    probes: int,
    origin: int,
    average: int,
    live: Any,
    table: Any,
    ends: Any,
    links_: Any,
    choices_: Any,
    solves: Any,
    x: Any,
    operator_: Any,
    weight: Any,
    payoffs_: Any,
    coefficients_: Any,
    history_: Any,
    tangents_: Any,
    slopes: Any,
    rows_: Any,
    room_: Any,
) -> None:
    """Take some steps in all live regimes. `Line` describes the arguments."""
    links, choices = view(links_, (ends[regimes], 3)), view(choices_, (2, regimes, n))
    payoffs, coefficients = view(payoffs_, (steps, tables, n)), view(coefficients_, (steps, 3))
    history = view(history_, (2, regimes + 1, n))
    tangents = view(tangents_, (2, regimes + 1, n, probes))
    rows, room = view(rows_, (n, controls, 4)), view(room_, (8, n))
    _stencils(view(x, (n,)), view(operator_, (4, controls, n)), rows)
    u, old, rhs = history[0], history[1], room[3]
    for step in range(steps):
        gamma, memory, trend = coefficients[step, 0], coefficients[step, 1], coefficients[step, 2]
        for r in range(regimes):
            if not live[r]:
                continue
            v, before, stopped, own = u[r], old[r], choices[1, r], links[ends[r] : ends[r + 1]]
            bounded = _obstacles(own, table, weight, payoffs[step], u, room)
            if gamma > 0:
                for i in range(n):
                    change = v[i] - before[i]
                    rhs[i], before[i], v[i] = v[i] + memory * change, v[i], v[i] + trend * change
                count = _iterate(gamma, rows, bounded, v, choices[0, r], stopped, room)
                if count < 0:
                    solves[0] = -1
                    return
                solves[0] += count
                slopes[r] = (rhs[origin] - v[origin]) / gamma
            elif bounded:
                _decide(v, stopped, room, average != 0)
            if not probes or not (bounded or gamma > 0):
                continue

            # The derivatives in the probes' weights solve the same system, with the policy held.
            now, then = tangents[0, r], tangents[1, r]
            for i in range(n):
                share = (stopped[i] != 0) * 1.0 if gamma > 0 else room[3, i]
                target = _target(own, table, weight, payoffs[step], u, i, v[i]) if share else r
                ours, older, theirs = now[i], then[i], tangents[0, target, i]
                if gamma > 0:
                    left, lower, pivot = now[max(i - 1, 0)], room[4, i], room[6, i]
                    for k in range(probes):
                        known = ours[k] + memory * (ours[k] - older[k])
                        older[k], ours[k] = ours[k], (known + lower * left[k]) * pivot
                if share:
                    for k in range(probes):
                        ours[k] += share * (theirs[k] - ours[k])
            for i in range(n - 2 if gamma > 0 else -1, -1, -1):
                ours, right, upper = now[i], now[i + 1], room[5, i]
                for k in range(probes):
                    ours[k] += upper * right[k]
