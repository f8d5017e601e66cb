"""One step of one regime on a line, for Numba.

It solves v - γ·max over controls F(v) = rhs between two obstacles, by policy iteration: choose the
best control and whether to stop at each node, solve the tridiagonal system, and repeat.
"""

from typing import Any

from numba import uint64

from gbsde.model.system import FORCED, LOWER, UPPER
from gbsde.scheme.implicit.controls import ONE, TWO, find_stretches, improve
from gbsde.scheme.implicit.room import FIXED, HIGH, LEFT, LOW, RESIDUAL, RHS, RIGHT, ROUNDING, V
from gbsde.scheme.implicit.tridiagonal import solve
from gbsde.scheme.native.arrays import inline, select

TOGETHER = 12  # sweeps in which both players may move. After that the minimiser waits.


@inline
def iterate(
    gamma: float, controls: Any, edges: Any, bounded: bool, policy: Any, stopped: Any, room: Any
) -> int:
    """From the guess in V to the solution. Returns the number of solves, or -1 for a cycle."""
    rows = controls[0]
    n, solves, both, noise = len(policy), 0, True, 1e-100
    for k in range(3, 6):  # where v is next to 0, the rounding of other nodes outweighs its own
        noise = max(noise, ROUNDING * abs(room[RHS, k * n // 8]))
    count = find_stretches(policy, edges) if len(rows) > 1 else 1
    edges[0], edges[count] = 0, n
    for sweep in range(4 * n + 50):
        if sweep == TOGETHER:  # not sooner, since values far out may dwarf those near x0
            noise = max(noise, ROUNDING * max(abs(room[RHS, n // 4]), abs(room[RHS, 3 * n // 4])))
        # The first sweep only guesses. It is bolder, but looks just beside the edges of stretches.
        changes, least, near = (0, noise, n) if sweep else (0, noise / 100, 2)
        for _ in range(len(rows) - 1):
            if not improve(controls, least, near, policy, edges[: count + 1], room):
                break
            changes, count = 1, find_stretches(policy, edges)
        if sweep and not changes and not bounded:
            return solves
        _assemble(gamma, controls, policy, edges[: count + 1], room)
        changes += _choose_stops(both, noise, stopped, room) if bounded else 0
        if changes or not sweep:
            solve(room, n)
            solves += 1
        if (both and sweep and not changes) or (len(rows) == 1 and not bounded):
            return solves
        both = sweep < TOGETHER or not changes
    return -1


@inline
def _assemble(gamma: float, controls: Any, policy: Any, edges: Any, room: Any) -> None:
    """Write the system for the correction to v, with a unit diagonal."""
    v, (rows, has_terms) = room[V], controls
    for stretch in range(len(edges) - 1):
        first, last = uint64(edges[stretch]), uint64(edges[stretch + 1])
        row = rows[policy[first]]
        for i in range(first, last):
            left, right, here = row[0, i], row[1, i], v[i + ONE]
            rate, source = (row[2, i], row[3, i]) if has_terms else (0.0, 0.0)
            inverse = 1 / (1 + gamma * (left + right - rate))
            gain = left * (v[i] - here) + right * (v[i + TWO] - here) + rate * here + source
            room[RESIDUAL, i] = (room[RHS, i] - here + gamma * gain) * inverse
            room[LEFT, i], room[RIGHT, i] = gamma * inverse * left, gamma * inverse * right


@inline
def _choose_stops(both: bool, floor: float, stopped: Any, room: Any) -> int:
    """Stop where a node, moving alone, would cross an obstacle. Returns the number of changes."""
    v, left, right, residual = room[V], room[LEFT], room[RIGHT], room[RESIDUAL]
    changes = 0
    for i in range(len(stopped)):
        here, was = v[i + 1], stopped[i]
        low, high, forced = room[LOW, i], room[HIGH, i], room[FIXED, i]
        free, noise = here + residual[i], ROUNDING * (abs(v[i]) + abs(v[i + 2])) + floor
        is_low = free + select(was == LOWER, -noise, noise) < low
        is_low |= high <= low  # where the obstacles touch, there is nothing to choose
        is_high = select(both, free + select(was == UPPER, noise, -noise) > high, was == UPPER)
        choice = select(is_low, (LOWER, low), select(is_high, (UPPER, high), (0, here)))
        now, goal = select(forced == forced, (FORCED, forced), choice)
        row = left[i], right[i], residual[i]
        left[i], right[i], residual[i] = select(now != 0, (0.0, 0.0, goal - here), row)
        changes += now != was
        stopped[i] = now
    return changes
