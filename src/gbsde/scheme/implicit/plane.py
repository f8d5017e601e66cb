"""Finite differences in two dimensions. `stencils` has the compiled loops, and SciPy solves.

A step solves v - γ·max over controls F(v) = rhs between two obstacles, by policy iteration. Each
policy's linear system is solved only roughly, since the next policy replaces it. The step ends
when the residual of the whole equation is small, which bounds the error as the scheme is monotone.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import bicgstab, splu

from gbsde.errors import ConvergenceError
from gbsde.model.system import FORCED, LOWER, UPPER, Kink, Operator, Payoff, System
from gbsde.scheme.engine import Cost
from gbsde.scheme.implicit.averages import cell_averages
from gbsde.scheme.implicit.stepper import Stepper
from gbsde.scheme.native.machine_code import call

_ARMS = 8  # of a stencil, at most: three pairs for the diffusion, and two upwind
_ROUNDING = 2e-14
_ROUGHLY = 1e-2  # what one linear solve leaves of the residual
_ROUGH_SWEEPS = 20  # after so many, solves are accurate and the minimiser waits
_KRYLOV_STEPS = 400  # after so many, a factorisation is cheaper


class Plane(Stepper):
    def __init__(self, system: System, axes: Sequence[np.ndarray], origin: int) -> None:
        super().__init__(system, axes, origin)
        nodes, controls = len(self.points[0]), len(system.generator.covariances)
        # Summed over the steps, this stays far below what extrapolation leaves.
        self.precision = max(0.1 / nodes**1.5, 1e-11)
        self._ends = np.empty(nodes * controls + 1, dtype=np.int64)
        self._neighbours = np.empty(nodes * controls * _ARMS, dtype=np.int64)
        self._weights = np.empty(nodes * controls * _ARMS)
        self._terms = np.empty((2, controls, nodes))
        self._obstacles = np.empty((3, nodes))
        self._starts = np.empty(nodes + 1, dtype=np.int64)
        self._columns = np.empty(nodes * (_ARMS + 1), dtype=np.int64)
        self._entries = np.empty(nodes * (_ARMS + 1))
        self._density = _density(system, axes)

    @staticmethod
    def cost(system: System, nodes: int) -> Cost:
        generator = system.generator
        controls = len(generator.covariances)
        sweeps = 3 + 2 * (controls > 1) + bool(system.switches)
        per_node = sweeps * (20 + 10 * controls) + 3 * nodes**0.5  # the policies, then BiCGStab
        per_node *= 2 if system.focus else 1  # its small cells make the equations stiff
        per_node += 200 * controls * (generator.uses_time or not generator.is_linear)  # stencils
        return Cost(1e-9 * per_node * nodes + 3e-4 * sweeps, 8 * nodes * (50 + 19 * controls))

    def sample(self, payoff: Payoff, t: float, kinks: Sequence[Kink]) -> np.ndarray:
        return cell_averages(payoff, t, self.axes)

    def set_operator(self, operator: Operator) -> None:
        a, b, controls = operator.diffusion, operator.drift, self._terms.shape[1]
        table = np.empty((5, controls, max(a.shape[-1], b.shape[-1])))
        table[0], table[1], table[2] = a[:, 0, 0], a[:, 0, 1], a[:, 1, 1]
        table[3], table[4] = b[:, 0], b[:, 1]
        self._terms[0], self._terms[1] = operator.rate, operator.source
        call(
            "gbsde.scheme.implicit.stencils.build_stencils",
            [*map(len, self.axes), controls, table.shape[2] > 1],
            [self._ends, self._neighbours],
            [*self.axes, table, self._weights, np.empty((3 + _ARMS, 4))],
        )

    def advance(
        self,
        coefficients: np.ndarray,
        live: np.ndarray,
        table: np.ndarray,
        payoffs: np.ndarray,
        average: bool = False,
    ) -> None:
        for (gamma, memory, trend), paid in zip(coefficients.tolist(), payoffs, strict=True):
            for regime in np.flatnonzero(live).tolist():
                v, before = self.history[:, regime]
                bounded = self._set_obstacles(regime, table, paid)
                if gamma > 0:
                    change = v - before
                    rhs, before[:] = v + memory * change, v
                    v[:] = v + trend * change if self.guess is None else self.guess
                    self._iterate(regime, gamma, rhs, bounded)
                    self.slopes[regime] = (rhs[self.origin] - v[self.origin]) / gamma
                elif bounded:
                    low, high, forced = self._obstacles
                    cases = [forced == forced, v < low, v > high]
                    self.choices[1, regime] = np.select(cases, [FORCED, LOWER, UPPER])
                    v[:] = np.select(cases, [forced, low, np.maximum(high, low)], v)

    def _set_obstacles(self, regime: int, table: np.ndarray, payoffs: np.ndarray) -> bool:
        """The lower obstacle, the upper one and the forced value. Returns whether there is any."""
        low, high, forced = self._obstacles
        found = False
        for switch, index in zip(self.system.switches, table, strict=True):
            if index < 0 or regime not in switch.sources:
                continue
            if not found:
                low[:], high[:], forced[:], found = -np.inf, np.inf, np.nan, True
            target = switch.targets[list(switch.sources).index(regime)]
            value = self.history[0, target] + switch.weight * payoffs[index]
            if switch.kind == LOWER:
                np.fmax(low, value, out=low)
            elif switch.kind == UPPER:
                np.fmin(high, value, out=high)
            else:
                np.copyto(forced, value, where=np.isnan(forced))
        return found

    def _iterate(self, regime: int, gamma: float, rhs: np.ndarray, bounded: bool) -> None:
        """From the guess in `history` to the solution."""
        v, both = self.history[0, regime], True
        residual, diagonal = np.empty((2, len(v)))
        for sweep in range(100 + 4 * sum(map(len, self.axes))):
            call(
                "gbsde.scheme.implicit.stencils.choose_policy",
                [len(v), self._terms.shape[1], bounded, both],
                [
                    self._ends,
                    self._neighbours,
                    *self.choices[:, regime],
                    self._starts,
                    self._columns,
                ],
                [
                    np.array([gamma]),
                    self._weights,
                    self._terms,
                    self._obstacles,
                    rhs,
                    v,
                    self._entries,
                    residual,
                    diagonal,
                ],
            )
            self.work += int(self._ends[-1])
            size = np.abs(v) + np.abs(residual)
            size += self._density @ size + 1e-200
            excess = np.abs(residual) / (size * np.maximum(self.precision / diagonal, _ROUNDING))
            if not np.isfinite(worst := float(excess.max())):
                raise ConvergenceError("the solution blows up: it overflows")
            if worst > 1:
                residual[excess < 0.03] = 0  # or huge values far out would drown the others
                v += self._solve(residual, _ROUGHLY if sweep < _ROUGH_SWEEPS else 1e-8)
            elif both:
                v += np.where(self.choices[1, regime], residual, 0)  # exactly on the obstacle
                return
            both = sweep < _ROUGH_SWEEPS or worst <= 1
        raise ConvergenceError("the policy iteration does not settle")

    def _solve(self, residual: np.ndarray, left: float) -> np.ndarray:
        """The correction that leaves at most that share of the residual."""
        count, scale = int(self._starts[-1]), np.abs(residual).max()
        rows = self._entries[:count], self._columns[:count], self._starts
        matrix = csr_array(rows, shape=(len(residual),) * 2)

        def record(_: np.ndarray) -> None:
            self.work += 2 * count

        # SciPy's tests for a breakdown are absolute, so the right side is scaled to 1.
        found, failed = bicgstab(
            matrix, residual / scale, rtol=left, maxiter=_KRYLOV_STEPS, callback=record
        )
        if not failed:
            return found * scale
        factors = splu(matrix.tocsc())
        self.work += 30 * factors.nnz  # about what the factorisation takes
        return factors.solve(residual)


def _density(system: System, axes: Sequence[np.ndarray]) -> np.ndarray:
    """Weights that say roughly where the state goes, for the typical size of a field."""
    w = np.linspace(-6, 6, 25)
    pairs = zip(axes, system.reach(w), strict=True)
    density = np.outer(*[np.exp(-(np.interp(x, at, w) ** 2) / 2) for x, at in pairs]).ravel()
    return density / density.sum()
