"""One step of one regime on a line, for Numba.

It solves v - γ·max over controls F(v) = rhs between two obstacles, by policy iteration: choose the
best control and whether to stop at each node, solve the tridiagonal system, and repeat.
"""

from typing import Any

import numba

from gbsde.model.system import FORCED, LOWER, UPPER
from gbsde.scheme.native.arrays import inline

ROUNDING = 4e-15  # a policy changes only for a relative gain above this, or it would cycle
TOGETHER = 12  # sweeps in which both players may move. After that the minimiser waits.

# The rows of `room`. Each has one entry for each node, and V one more at each end.
LOW, HIGH, FIXED, RHS, V = range(5)
SCORE, GAIN, CHOICE, LEFT, RIGHT, DIAGONAL, RESIDUAL, STIFFNESS = range(5, 13)


@inline
def make_rows(x: Any, operator: Any, rows: Any, stiffness: Any) -> None:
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
def solve(room: Any, n: int) -> None:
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
def iterate(gamma: float, rows: Any, bounded: bool, policy: Any, stopped: Any, room: Any) -> int:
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
            solve(room, n)
            solves += 1
        if (both and sweep and not changes) or (rows.shape[1] == 1 and not bounded):
            return solves
        both = sweep < TOGETHER or not changes
    return -1
