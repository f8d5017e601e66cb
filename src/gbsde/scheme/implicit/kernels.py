"""The loop of `line` over steps and regimes, and that of `derivatives`, for Numba."""

from typing import Any

from gbsde.scheme.implicit.controls import make_rows
from gbsde.scheme.implicit.policy import iterate
from gbsde.scheme.implicit.room import LEFT, RATIO, RHS, RIGHT, ROWS, STIFFNESS, V
from gbsde.scheme.implicit.switches import decide, obstacles, target_of
from gbsde.scheme.native.arrays import inline, view

_ROWS = len(ROWS)


def advance(
    n: int,
    n_controls: int,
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
    edges_: Any,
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
    """Take some steps in all live regimes. The arguments are those of `Stepper`, and `Line`'s.

    A name that ends in _ is a pointer, which is viewed as an array here.
    """
    links, choices = view(links_, (ends[regimes], 3)), view(choices_, (2, regimes, n))
    payoffs, coefficients = view(payoffs_, (steps, tables, n)), view(coefficients_, (steps, 3))
    history = view(history_, (2, regimes + 1, n))
    tangents = view(tangents_, (2, regimes + 1, n, probes))
    room = view(room_, (_ROWS, n + 2))
    rows, edges = view(rows_, (n_controls, 4, n)), view(edges_, (n + 1,))
    controls = make_rows(view(x, (n,)), view(operator_, (4, n_controls, n)), rows, room[STIFFNESS])
    u, old, rhs, new = history[0], history[1], room[RHS], room[V]
    for step in range(steps):
        gamma, memory, trend = coefficients[step, 0], coefficients[step, 1], coefficients[step, 2]
        for r in range(regimes):
            if not live[r]:
                continue
            v, before, stopped, own = u[r], old[r], choices[1, r], links[ends[r] : ends[r + 1]]
            bounded = obstacles(own, table, weight, payoffs[step], u, room)
            if gamma > 0:
                for i in range(0 if bounded or step else n):
                    stopped[i] = 0
                for i in range(n):
                    change = v[i] - before[i]
                    rhs[i], new[i + 1] = v[i] + memory * change, v[i] + trend * change
                count = iterate(gamma, controls, edges, bounded, choices[0, r], stopped, room)
                for i in range(n):
                    before[i], v[i] = v[i], new[i + 1]
                if count < 0:
                    solves[0] = -1
                    return
                solves[0] += count
                slopes[r] = (rhs[origin] - v[origin]) / gamma
            elif bounded:
                decide(v, stopped, room, average != 0)
            if probes and (bounded or gamma > 0):
                switching = own, table, weight, payoffs[step], u
                _follow(coefficients[step], r, rows, choices, switching, tangents, room)


@inline
def _follow(
    step: Any, r: int, rows: Any, choices: Any, switching: Any, tangents: Any, room: Any
) -> None:
    """The derivatives in the probes' weights solve the step's own system, with its policy held."""
    links, table, weight, payoffs, u = switching
    gamma, memory, policy, stopped = step[0], step[1], choices[0, r], choices[1, r]
    now, then = tangents[0, r], tangents[1, r]
    n, probes = now.shape
    for i in range(n):
        share = (stopped[i] != 0) * 1.0 if gamma > 0 else room[RHS, i]
        target = target_of(links, table, weight, payoffs, u, i, u[r, i]) if share else r
        ours, older, theirs = now[i], then[i], tangents[0, target, i]
        if gamma > 0:
            left, scale = now[max(i - 1, 0)], 1 / (1 - room[LEFT, i] * room[RATIO, max(i - 1, 0)])
            room[RATIO, i] = room[RIGHT, i] * scale
            row, lower = rows[policy[i]], room[LEFT, i] * scale
            diagonal = scale / (1 + gamma * (row[0, i] + row[1, i] - row[2, i]))
            for k in range(probes):
                known = ours[k] + memory * (ours[k] - older[k])
                older[k], ours[k] = ours[k], diagonal * known + lower * left[k]
        if share:
            for k in range(probes):
                ours[k] += share * (theirs[k] - ours[k])
    for i in range(n - 2 if gamma > 0 else -1, -1, -1):
        ours, right, upper = now[i], now[i + 1], room[RATIO, i]
        for k in range(probes):
            ours[k] += upper * right[k]


def differentiate(before: int, n: int, after: int, x: Any, u_: Any, found_: Any) -> None:
    """Along the middle axis of u. An end shares the parabola of the node beside it."""
    u, found = view(u_, (before, n, after)), view(found_, (2, before, n, after))
    for i in range(n):
        c = min(max(i, 1), n - 2)
        below, above = x[c] - x[c - 1], x[c + 1] - x[c]
        offset = (x[i] - x[c - 1]) + (x[i] - x[c])
        for j in range(before):
            for k in range(after):
                chord = (u[j, c, k] - u[j, c - 1, k]) / below
                half = ((u[j, c + 1, k] - u[j, c, k]) / above - chord) / (below + above)
                found[0, j, i, k], found[1, j, i, k] = chord + offset * half, 2 * half
