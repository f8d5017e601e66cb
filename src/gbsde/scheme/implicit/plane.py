"""Finite differences in two dimensions. `plane_kernel` makes the stencils, and SciPy solves.

With a lower and an upper obstacle, a step solves at each node

    min( v - lower,  max( v - upper,  v - γ max over controls L(v) - rhs ) ) = 0

by policy iteration (Forsyth and Labahn, J. Comput. Finance 11, 2007). Each policy's linear system
is solved only roughly, by BiCGStab, since the next policy replaces it. The step ends when the
residual of the whole equation is small, which bounds the error as the scheme is monotone.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import bicgstab, splu

from gbsde.errors import ConvergenceError
from gbsde.model.system import FORCED, LOWER, UPPER, Kink, Operator, Payoff, System
from gbsde.scheme.implicit.step import Stepper
from gbsde.scheme.native.kernel import Kernel, floats, integers

_ARMS = 8  # of a stencil, at most: three pairs for the diffusion, and two upwind

# A step may leave this over nodes^1.5. There are about √nodes steps, so their sum stays a tenth of
# the error of the mesh, which is about 1/nodes.
_UNSOLVED = 0.1
_ROUNDING = 2e-14  # of a row's residual, which sums up to nine terms
_ROUGH, _ACCURATE = 1e-2, 1e-8  # the share of the residual that one linear solve leaves
# After so many, solves are accurate and the minimiser waits, so no cycle lasts.
_ROUGH_ITERATIONS = 20
_SOLVED = 0.03  # of its allowance. A smaller residual is dropped, or huge ones far out would rule.
# At worst a free boundary moves by one node along an axis in an iteration, and there are a few.
_ITERATIONS_PER_NODE, _FURTHER_ITERATIONS = 4, 100
_LEAST_SIZE = 1e-200  # keeps an allowance positive where u is 0
_KRYLOV_STEPS = 400  # after so many, a factorisation is cheaper
_FACTORISATION_WORK = 30  # for each entry of the factors, about
_LIKELY = np.linspace(-6, 6, 25)  # standard deviations

# Rules on the square [-1, 1]², as the two coordinates of equally weighted points.
_CENTRE = np.zeros((2, 1))
_CORNERS = np.array([[-1.0, -1, 1, 1], [-1, 1, -1, 1]])
_GAUSS = _CORNERS / np.sqrt(3)
# Fibonacci's lattice and its mirror image. No two of its points share a row or a column.
_FIBONACCI = (2 * (np.outer([1, 233], range(377)) % 377) + 1) / 377 - 1
_FINE = np.hstack([_FIBONACCI, _FIBONACCI * [[1], [-1]]])
# Two rules of degree 3 that differ by more than these shares of the payoff's curvature and of its
# size have met a kink. On a smooth payoff they differ in the fourth order only.
_ROUGH_SHARE, _NOISE = 3e-3, 1e-10
_AT_ONCE = 2**17  # points, which bounds the memory
_LEAST_RATIO = 1e-3  # of the two slopes of a gain, which keeps their difference above rounding

_STENCILS = {"ends": integers("stencils + 1"), "neighbours": integers("arms")}
_BUILD_STENCILS = Kernel(
    "gbsde.scheme.implicit.plane_kernel.build_stencils",
    **_STENCILS,
    weights=floats("arms"),
    x=floats("rows"),
    y=floats("columns"),
    operator=floats(5, "controls", "points"),
    terms=floats(3, 3),
    arms=floats(_ARMS, 4),
)
_CHOOSE_POLICY = Kernel(
    "gbsde.scheme.implicit.plane_kernel.choose_policy",
    **_STENCILS,
    weights=floats("arms"),
    rate=floats("controls", "nodes"),
    source=floats("controls", "nodes"),
    gamma=float,
    rhs=floats("nodes"),
    is_bounded=bool,
    obstacles=floats(3, "nodes"),
    minimiser_moves=bool,
    v=floats("nodes"),
    policy=integers("nodes"),
    binding=integers("nodes"),
    starts=integers("nodes + 1"),
    columns=integers("entries"),
    entries=floats("entries"),
    residual=floats("nodes"),
    diagonal=floats("nodes"),
)


class PlaneStepper(Stepper):
    def __init__(self, system: System, axes: Sequence[np.ndarray]) -> None:
        super().__init__(system, axes)
        nodes, stencils = self.nodes, self.nodes * self.controls
        self.precision = max(_UNSOLVED / nodes**1.5, Stepper.precision)
        self._ends = np.empty(stencils + 1, dtype=np.int64)
        self._neighbours = np.empty(stencils * _ARMS, dtype=np.int64)
        self._weights = np.empty(stencils * _ARMS)
        self._rate, self._source = np.empty((2, self.controls, nodes))
        self._obstacles = np.empty((3, nodes))  # the lower one, the upper one and the forced value
        self._starts = np.empty(nodes + 1, dtype=np.int64)
        self._columns = np.empty(nodes * (_ARMS + 1), dtype=np.int64)
        self._entries = np.empty(nodes * (_ARMS + 1))
        self._density = _density(system, axes)

    def averaged(self, payoff: Payoff, t: float, kinks: Sequence[Kink]) -> np.ndarray:
        """Over a rectangle around each node. A fine rule serves where two coarse ones differ."""
        centres = np.array(self.points)[..., None]
        half_widths = [np.pad((x[2:] - x[:-2]) / 4, 1) for x in self.axes]
        radii = np.reshape(np.meshgrid(*half_widths, indexing="ij"), centres.shape)

        def mean(rule: np.ndarray, cells: np.ndarray) -> np.ndarray:
            means = []
            for part in np.array_split(cells, 1 + cells.size * rule.shape[1] // _AT_ONCE):
                x = (centres[:, part] + radii[:, part] * rule[:, None]).reshape(2, -1)
                values = payoff(t, list(x)) + np.zeros(x.shape[1])
                means.append(values.reshape(-1, rule.shape[1]).mean(axis=1))
            return np.concatenate(means)

        every = np.arange(self.nodes)
        centre, corners, gauss = (mean(rule, every) for rule in (_CENTRE, _CORNERS, _GAUSS))
        simpson = (2 * centre + corners) / 3
        allowed = _ROUGH_SHARE * np.abs(corners - centre) + _NOISE * np.abs(centre)
        (rough,) = np.nonzero(np.abs(simpson - gauss) > allowed)
        if len(rough):
            gauss[rough] = mean(_FINE, rough)
        return np.where(np.isnan(gauss), centre, gauss)

    def set_operator(self, operator: Operator) -> None:
        a, b = operator.diffusion, operator.drift
        rows = np.empty((5, self.controls, max(a.shape[-1], b.shape[-1])))
        rows[0], rows[1], rows[2] = a[:, 0, 0], a[:, 0, 1], a[:, 1, 1]
        rows[3], rows[4] = b[:, 0], b[:, 1]
        self._rate[:], self._source[:] = operator.rate, operator.source
        _BUILD_STENCILS(
            x=np.ascontiguousarray(self.axes[0]),
            y=np.ascontiguousarray(self.axes[1]),
            operator=rows,
            ends=self._ends,
            neighbours=self._neighbours,
            weights=self._weights,
            terms=np.empty((3, 3)),
            arms=np.empty((_ARMS, 4)),
        )

    def advance(
        self,
        coefficients: np.ndarray,
        live: np.ndarray,
        payoff_index: np.ndarray,
        payoffs: np.ndarray,
        guess: np.ndarray | None = None,
    ) -> None:
        for (gamma, mu, omega), paid in zip(coefficients.tolist(), payoffs, strict=True):
            for regime in np.flatnonzero(live).tolist():
                is_bounded = self._fill_obstacles(regime, payoff_index, paid)
                v, change = self.u[regime], self.u[regime] - self.u_before[regime]
                rhs = v + mu * change
                self.u_before[regime] = v
                v[:] = v + omega * change if guess is None else guess
                self._iterate(regime, gamma, rhs, is_bounded)
                self.time_derivative[regime] = (rhs[self.origin] - v[self.origin]) / gamma

    def decide(
        self, live: np.ndarray, payoff_index: np.ndarray, payoffs: np.ndarray, averages: bool
    ) -> None:
        # A right that has been open all along leaves no fresh kink, and one for this date does.
        switches = zip(self.system.switches, payoff_index, strict=True)
        has_one_chance = any(k >= 0 and s.kind != FORCED and s.start == s.end for s, k in switches)
        for regime in np.flatnonzero(live).tolist():
            if self._fill_obstacles(regime, payoff_index, payoffs):
                v, (lower, upper, forced) = self.u[regime], self._obstacles
                cases = [~np.isnan(forced), v < lower, v > upper]
                self.binding[regime] = np.select(cases, [FORCED, LOWER, UPPER])
                correction: Any = 0.0
                if averages and has_one_chance:
                    correction = self._kink_correction(lower - v) - self._kink_correction(v - upper)
                v[:] = np.select(cases, [forced, lower, np.maximum(upper, lower)], v)
                v += np.where(np.isnan(forced), correction, 0)

    def _kink_correction(self, gain: np.ndarray) -> np.ndarray:
        """The mean of max(gain, 0) over each node's cell, less its value at the node.

        Over a cell the gain is taken as a plane, which changes by a along one axis and b ≤ a along
        the other. The mean is then a second difference of the cube of max(·, 0), over 6ab.
        """
        gain = np.where(np.isfinite(gain), gain, np.nan).reshape(self.shape)
        b, a = np.sort(np.abs(np.gradient(gain)), axis=0)
        b = np.maximum(b, _LEAST_RATIO * a)
        wide, narrow = (np.maximum(reach / 2 - np.abs(gain), 0) ** 3 for reach in (a + b, a - b))
        return np.nan_to_num((wide - narrow) / (6 * a * b)).ravel()

    def _fill_obstacles(self, regime: int, payoff_index: np.ndarray, payoffs: np.ndarray) -> bool:
        """Each open switch offers u of its target plus its payoff. Returns whether any is open."""
        lower, upper, forced = self._obstacles
        is_bounded = False
        for switch, index in zip(self.system.switches, payoff_index, strict=True):
            if index < 0 or regime not in switch.sources:
                continue
            if not is_bounded:
                is_bounded = True
                lower[:], upper[:], forced[:] = -np.inf, np.inf, np.nan
            target = switch.targets[list(switch.sources).index(regime)]
            offer = self.u[target] + switch.weight * payoffs[index]
            if switch.kind == LOWER:
                np.fmax(lower, offer, out=lower)
            elif switch.kind == UPPER:
                np.fmin(upper, offer, out=upper)
            else:
                np.copyto(forced, offer, where=np.isnan(forced))
        return is_bounded

    def _iterate(self, regime: int, gamma: float, rhs: np.ndarray, is_bounded: bool) -> None:
        """Policy iteration, from the guess in u."""
        v, minimiser_moves = self.u[regime], True
        residual, diagonal = np.empty((2, self.nodes))
        for iteration in range(_ITERATIONS_PER_NODE * sum(self.shape) + _FURTHER_ITERATIONS):
            count = _CHOOSE_POLICY(
                ends=self._ends,
                neighbours=self._neighbours,
                weights=self._weights,
                rate=self._rate,
                source=self._source,
                gamma=gamma,
                rhs=rhs,
                is_bounded=is_bounded,
                obstacles=self._obstacles,
                minimiser_moves=minimiser_moves,
                v=v,
                policy=self.policy[regime],
                binding=self.binding[regime],
                starts=self._starts,
                columns=self._columns,
                entries=self._entries,
                residual=residual,
                diagonal=diagonal,
            )
            self.work += int(self._ends[-1])
            size = np.abs(v) + np.abs(residual)
            size += self._density @ size + _LEAST_SIZE
            allowance = size * np.maximum(self.precision / diagonal, _ROUNDING)
            excess = np.abs(residual) / allowance
            if not np.isfinite(excess.max()):
                raise ConvergenceError("the solution blows up: it overflows")

            is_solved, is_early = excess.max() <= 1, iteration < _ROUGH_ITERATIONS
            if is_solved and minimiser_moves:
                v += np.where(self.binding[regime], residual, 0)  # exactly on the obstacle
                return
            if not is_solved:
                residual[excess < _SOLVED] = 0
                v += self._solve(count, residual, _ROUGH if is_early else _ACCURATE)
            minimiser_moves = is_early or bool(is_solved)
        raise ConvergenceError("the policy iteration does not settle")

    def _solve(self, count: int, residual: np.ndarray, share: float) -> np.ndarray:
        """The correction that leaves at most that share of the residual. It has `count` entries."""
        rows = self._entries[:count], self._columns[:count], self._starts
        matrix = csr_array(rows, shape=(self.nodes, self.nodes))

        def count_work(_: np.ndarray) -> None:
            self.work += 2 * count

        # SciPy's tests for a breakdown are absolute, so the right side is scaled to 1.
        scale = np.abs(residual).max()
        found, failed = bicgstab(
            matrix, residual / scale, rtol=share, maxiter=_KRYLOV_STEPS, callback=count_work
        )
        if not failed:
            return found * scale
        factors = splu(matrix.tocsc())
        self.work += _FACTORISATION_WORK * factors.nnz
        return factors.solve(residual)


def _density(system: System, axes: Sequence[np.ndarray]) -> np.ndarray:
    """Weights that say roughly where the state goes, for the typical size of a field."""
    pairs = zip(axes, system.reach(_LIKELY), strict=True)
    deviations = [np.interp(x, reached, _LIKELY) for x, reached in pairs]
    density = np.outer(*[np.exp(-(w**2) / 2) for w in deviations]).ravel()
    return density / density.sum()
