"""The loops of `line`, for Numba.

A step solves v - γ·max over controls F(v) = rhs between two obstacles, by policy iteration: choose
the best control and whether to stop at each node, solve the tridiagonal system, and repeat.
"""

from typing import Any

import numba
import numpy as np

from gbsde.model.system import FORCED, LOWER, UPPER
from gbsde.scheme.native.arrays import view

ROUNDING = 4e-15  # a policy changes only for a relative gain above this, or it would cycle
TOGETHER = 12  # sweeps in which both players may move. After that the minimiser waits.

# The rows of `room`. Each has one entry for each node, and V one more at each end.
LOW, HIGH, FIXED, RHS, V, SCORE, GAIN, CHOICE, LEFT, RIGHT, DIAGONAL, RESIDUAL, STIFFNESS = range(
    13
)

inline = numba.njit(
    forceinline=True,
    no_cpython_wrapper=True,
    no_cfunc_wrapper=True,
    error_model="numpy",
    fastmath={"contract"},
    _nrt=False,
)


@inline
def _stencils(x: Any, operator: Any, rows: Any, stiffness: Any) -> None:
    """rows[:, control, i] = (l, r, c, d) in F = l (v[i-1] - v[i]) + r (v[i+1] - v[i]) + c v[i] + d.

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
            rows[0, c, i], rows[1, c, i] = left, right
            rows[2, c, i], rows[3, c, i] = operator[2, c, i], operator[3, c, i]
            stiffness[i] = max(stiffness[i] if c else 0.0, left + right + abs(rows[2, c, i]))


@inline
def _obstacles(links: Any, table: Any, weight: Any, payoffs: Any, u: Any, room: Any) -> bool:
    """Fill the lower obstacle, the upper one and the forced value. Returns whether there is any."""
    low, high, forced = room[LOW], room[HIGH], room[FIXED]
    found = False
    for k in range(len(links) - 1, -1, -1):  # backward, so that the first forced switch holds
        switch, kind, target = links[k, 0], links[k, 1], u[links[k, 2]]
        if table[switch] < 0:
            continue
        if not found:
            for i in range(u.shape[1]):
                low[i], high[i], forced[i] = -np.inf, np.inf, np.nan
        found, w, payoff = True, weight[switch], payoffs[table[switch]]
        if kind == LOWER:
            for i in range(u.shape[1]):
                value = target[i] + w * payoff[i]
                low[i] = value if value > low[i] else low[i]
        elif kind == UPPER:
            for i in range(u.shape[1]):
                value = target[i] + w * payoff[i]
                high[i] = value if value < high[i] else high[i]
        else:
            for i in range(u.shape[1]):
                value = target[i] + w * payoff[i]
                forced[i] = value if value == value else forced[i]
    return found


@inline
def _offer(rows: Any, c: int, i: int, noise: float, policy: Any, room: Any) -> tuple[float, ...]:
    """Control c at node i: its score, F, number and row. The present control wins near-ties."""
    left, right, rate, here = rows[0, c, i], rows[1, c, i], rows[2, c, i], room[V, i + 1]
    gain = left * (room[V, i] - here) + right * (room[V, i + 2] - here) + rate * here
    gain += rows[3, c, i]
    bonus = (ROUNDING * abs(here) + noise) * room[STIFFNESS, i] if policy[i] == c else 0.0
    return gain + bonus, gain, float(c), left, right, rate


@inline
def _choose_controls(rows: Any, noise: float, policy: Any, room: Any) -> None:
    """The best control at each node. The usual two are tried in one pass."""
    score, gain, choice = room[SCORE], room[GAIN], room[CHOICE]
    left, right, rate = room[LEFT], room[RIGHT], room[DIAGONAL]
    last = rows.shape[1] - 1
    for i in range(len(policy)):
        one, other = (
            _offer(rows, 0, i, noise, policy, room),
            _offer(rows, last, i, noise, policy, room),
        )
        best = other if other[0] > one[0] else one
        score[i], gain[i], choice[i], left[i], right[i], rate[i] = best
    for c in range(1, last):
        for i in range(len(policy)):
            offer = _offer(rows, c, i, noise, policy, room)
            if offer[0] > score[i]:
                score[i], gain[i], choice[i], left[i], right[i], rate[i] = offer


@inline
def _assemble(gamma: float, room: Any, n: int) -> None:
    """The correction δ solves δ_i - left_i δ_{i-1} - right_i δ_{i+1} = residual_i."""
    v, rhs, gain = room[V], room[RHS], room[GAIN]
    left, right, diagonal, residual = room[LEFT], room[RIGHT], room[DIAGONAL], room[RESIDUAL]
    for i in range(n):
        inverse = 1 / (1 + gamma * (left[i] + right[i] - diagonal[i]))
        residual[i] = (rhs[i] - v[i + 1] + gamma * gain[i]) * inverse
        left[i], right[i] = gamma * left[i] * inverse, gamma * right[i] * inverse
        diagonal[i] = inverse


@inline
def _choose_stops(both: bool, floor: float, stopped: Any, room: Any) -> int:
    """Stop where a node, moving alone, would cross an obstacle. Returns the number of changes."""
    v, low, high, forced = room[V], room[LOW], room[HIGH], room[FIXED]
    left, right, residual = room[LEFT], room[RIGHT], room[RESIDUAL]
    changes = 0
    for i in range(len(stopped)):
        here, was = v[i + 1], stopped[i]
        free, noise = here + residual[i], ROUNDING * (abs(v[i]) + abs(v[i + 2])) + floor
        is_low = free + (-noise if was == LOWER else noise) < low[i]
        is_low |= high[i] <= low[i]  # where the obstacles touch, there is nothing to choose
        is_high = (free + (noise if was == UPPER else -noise) > high[i]) & both
        is_high |= (was == UPPER) & (not both)
        is_forced = forced[i] == forced[i]
        now = FORCED if is_forced else LOWER if is_low else UPPER if is_high else 0
        goal = forced[i] if is_forced else high[i] if (high[i] > low[i]) & (not is_low) else low[i]
        if now:
            left[i], right[i], residual[i] = 0.0, 0.0, goal - here
        changes += now != was
        stopped[i] = now
    return changes


@inline
def _solve(room: Any, n: int) -> None:
    """Add δ to v. GAIN is left with the inverse pivots.

    The pivots are the ratios of leading minors, whose recurrence waits for no division.
    """
    v, left, right, residual, inverse = room[V], room[LEFT], room[RIGHT], room[RESIDUAL], room[GAIN]
    minor, older, beside, carried = 1.0, 1.0, 0.0, 0.0
    for i in range(n):
        minor, older = minor - left[i] * beside * older, minor
        inverse[i] = factor = older / minor
        carried = residual[i] * factor + left[i] * factor * carried
        residual[i], beside = carried, right[i]
        if i % 8 == 7 and minor < 1e-100:
            minor, older = minor * 1e100, older * 1e100
    delta = 0.0
    for k in range(n):
        i = numba.uint64(n - 1 - k)
        delta = residual[i] + right[i] * inverse[i] * delta
        residual[i] = delta
    for i in range(n):
        v[i + 1] += residual[i]


@inline
def _iterate(gamma: float, rows: Any, bounded: bool, policy: Any, stopped: Any, room: Any) -> int:
    """From the guess in V to the solution. Returns the number of solves, or -1 for a cycle."""
    n, choice = len(policy), room[CHOICE]
    solves, both, noise = 0, True, 1e-100
    for k in range(3, 6):  # where v is next to 0, the rounding of other nodes outweighs its own
        noise = max(noise, ROUNDING * abs(room[RHS, k * n // 8]))
    for sweep in range(4 * n + 50):
        if sweep == TOGETHER:  # not sooner, since values far out may dwarf those near x0
            noise = max(noise, ROUNDING * max(abs(room[RHS, n // 4]), abs(room[RHS, 3 * n // 4])))
        _choose_controls(rows, noise, policy, room)
        _assemble(gamma, room, n)
        changes = _choose_stops(both, noise, stopped, room) if bounded else 0
        for i in range(n):
            stopped[i] *= bounded
            changes += (policy[i] != choice[i]) & (stopped[i] == 0)
            policy[i] = choice[i]
        if changes or not sweep:
            _solve(room, n)
            solves += 1
        if (both and sweep and not changes) or (rows.shape[1] == 1 and not bounded):
            return solves
        both = sweep < TOGETHER or not changes
    return -1


@inline
def _decide(v: Any, stopped: Any, room: Any, average: bool) -> None:
    """Switch in no time. room[RHS] gets the share of each node's cell in which that happens.

    The choice makes a kink between two nodes. With `average`, the nearer one takes the mean over
    its cell, so that the error does not depend on where the kink falls.
    """
    low, high, forced, share, mean = room[LOW], room[HIGH], room[FIXED], room[RHS], room[GAIN]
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
    rows, room = view(rows_, (4, controls, n)), view(room_, (STIFFNESS + 1, (n + 9) // 8 * 8))
    _stencils(view(x, (n,)), view(operator_, (4, controls, n)), rows, room[STIFFNESS])
    u, old, rhs, new = history[0], history[1], room[RHS], room[V]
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
                    rhs[i], new[i + 1] = v[i] + memory * change, v[i] + trend * change
                count = _iterate(gamma, rows, bounded, choices[0, r], stopped, room)
                for i in range(n):
                    before[i], v[i] = v[i], new[i + 1]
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
            if gamma > 0:
                _solve(room, n)  # for its pivots
            for i in range(n):
                share = (stopped[i] != 0) * 1.0 if gamma > 0 else rhs[i]
                target = _target(own, table, weight, payoffs[step], u, i, v[i]) if share else r
                ours, older, theirs = now[i], then[i], tangents[0, target, i]
                if gamma > 0:
                    left, scale = now[max(i - 1, 0)], room[GAIN, i]
                    lower, diagonal = room[LEFT, i] * scale, room[DIAGONAL, i] * scale
                    for k in range(probes):
                        known = ours[k] + memory * (ours[k] - older[k])
                        older[k], ours[k] = ours[k], diagonal * known + lower * left[k]
                if share:
                    for k in range(probes):
                        ours[k] += share * (theirs[k] - ours[k])
            for i in range(n - 2 if gamma > 0 else -1, -1, -1):
                ours, right, upper = now[i], now[i + 1], room[RIGHT, i] * room[GAIN, i]
                for k in range(probes):
                    ours[k] += upper * right[k]
