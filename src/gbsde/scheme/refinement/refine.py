"""Solve to a tolerance on Y_0: refine, extrapolate, and estimate the error that is left."""

from dataclasses import dataclass, field, replace

import numpy as np

from gbsde.model.errors import ConvergenceError, LimitError, ToleranceError
from gbsde.model.problem import Problem
from gbsde.scheme.arguments import MAX_STEPS
from gbsde.scheme.lattice import cost
from gbsde.scheme.lattice.domain import MAX_WIDTH, Domain, choose_width, make_domain
from gbsde.scheme.lattice.grid import open_mesh, resize
from gbsde.scheme.lattice.levels import Ladder
from gbsde.scheme.lattice.march import Progress, march
from gbsde.scheme.lattice.smoothness import roughness
from gbsde.scheme.refinement.extrapolation import Fit, best_fit, combine
from gbsde.scheme.solution import Solution

MAX_SECONDS = 30.0  # modelled, for one solve
WINDOW = {1: 2.0, 2: 1.0, 3: 0.5}  # by dimension, in units of σ̄√T

_FIRST_TRUSTED = 4  # coarser rungs can agree by missing the same feature
_WIDER = 1.35
_EXPLICIT_STEPS = 256  # a driver that needs more than this for stability is taken implicitly
_HOPELESS_STEPS = 8192  # a solve that fails with this many steps is taken to blow up
_STRONG_DRIFT = "; a and b need steps this short, being strong beside the least variance"


@dataclass
class Refiner:
    """`run` gives the solution, or raises ToleranceError with the best one."""

    problem: Problem
    tol: float
    window: float | None = None
    keep_frames: bool = True  # or only the levels t = 0 and T
    max_seconds: float = MAX_SECONDS
    threads: int = 1
    progress: Progress | None = None
    obstacle: str = field(default="", init=False)  # what kept `run` from the tolerance
    _work: int = field(default=0, init=False)

    @np.errstate(all="ignore")
    def run(self) -> Solution:
        width = choose_width(self.problem, absolute=self.tol / 30)
        # The window adds to the width that Y_0 sees. Its own edges keep 5 standard deviations.
        width = max(width - self._window, min(width, 5))
        ladder = Ladder(self.problem, self._domain(width), roughness(self.problem))
        while True:
            ladder, solutions, error, obstacle = self._climb(ladder)
            truncation = self._truncation(ladder, solutions, width)
            if truncation <= max(self.tol / 10, error / 10) or width * _WIDER > MAX_WIDTH:
                break
            width *= _WIDER
            ladder = replace(ladder, domain=self._domain(width))

        fit = _fit(ladder, solutions)
        best = self._assemble(ladder, solutions, fit, error + truncation)
        if error + truncation > self.tol:
            self.obstacle = obstacle or "the value still depends on the widest domain allowed"
            raise ToleranceError(
                f"the tolerance {self.tol:g} was not reached: {self.obstacle}. The best value is "
                f"{best.y0:.12g}, with the error estimate {error + truncation:.2g}",
                best,
            )
        return best

    @property
    def _window(self) -> float:
        return self.window or WINDOW[self.problem.dimension]

    def _domain(self, width: float) -> Domain:
        return make_domain(self.problem, self._window, width)

    def _solve(self, ladder: Ladder, rung: int, regularised: bool = True) -> Solution:
        frames = self._frames(ladder, rung)
        scheme, grid = ladder.setting(rung, frames, regularised)
        solution = march(self.problem, scheme, grid, frames, self.threads, self.progress)
        self._work += solution.work
        return solution

    def _frames(self, ladder: Ladder, rung: int) -> int:
        return ladder.steps(min(rung, 2)) if self.keep_frames else 1

    def _check_limits(self, ladder: Ladder, rung: int) -> None:
        steps = ladder.steps(rung)
        if steps > MAX_STEPS:
            raise LimitError(f"it needs {steps:.3g} steps and the limit is {MAX_STEPS:,}")
        frames = self._frames(ladder, rung)
        seconds = cost.check_cost(self.problem, *ladder.setting(rung, frames), frames).seconds
        if seconds > self.max_seconds:
            raise LimitError(
                f"a solve with {steps:,} steps would take about {seconds:.3g} s, "
                f"and max_seconds is {self.max_seconds:g}"
            )

    def _climb(self, ladder: Ladder) -> tuple[Ladder, dict[int, Solution], float, str]:
        """Solves by rung, their error in time and space, and what stopped them short, if any."""
        solutions: dict[int, Solution] = {}
        rung, error, failure = ladder.first_rung, np.inf, None
        while True:
            try:
                self._check_limits(ladder, rung)
            except LimitError as limit:
                if ladder.first_rung > _FIRST_TRUSTED and len(solutions) < _FIRST_TRUSTED:
                    limit.message += _STRONG_DRIFT
                if not solutions:
                    raise failure or limit from None
                return ladder, solutions, error, limit.message
            try:
                solution = self._solve(ladder, rung)
                if solution.warnings:
                    raise ConvergenceError(solution.warnings[0])
            except ConvergenceError as caught:
                solutions, error, failure = {}, np.inf, caught
                if ladder.steps(rung) >= _EXPLICIT_STEPS and not any(ladder.theta):
                    ladder = replace(ladder, theta=(1.0, 1.0))
                    rung = ladder.first_rung
                elif ladder.steps(rung) >= _HOPELESS_STEPS:
                    raise
                else:
                    rung += 1
                continue
            solutions[rung] = solution
            if rung >= _FIRST_TRUSTED:
                fit = _fit(ladder, solutions)
                rounding = _rounding(ladder, rung, solution, fit)
                error = fit.error + rounding
                if error <= 0.9 * self.tol:
                    error += self._unresolved(ladder, solutions, fit)
                if error <= 0.9 * self.tol:  # the rest is for the domain
                    return ladder, solutions, error, ""
                if fit.error < rounding and rounding > 0.9 * self.tol:
                    return ladder, solutions, error, "it is below the rounding error"
            rung += 1

    def _truncation(self, ladder: Ladder, solutions: dict[int, Solution], width: float) -> float:
        """Twice what a wider domain changes, on a rung that costs a small part of the finest."""
        rung = max(min(solutions), max(solutions) - 3, min(max(solutions), 2))
        wider = replace(ladder, domain=self._domain(width * _WIDER))
        return 2 * abs(self._solve(wider, rung).y0 - solutions[rung].y0)

    def _unresolved(self, ladder: Ladder, solutions: dict[int, Solution], fit: Fit) -> float:
        """The error from a kink or jump next to x = 0 that too little variance fails to smooth.

        Rungs that cannot tell it from one at 0 extrapolate steadily to the wrong value. A solve on
        point values errs in another way, so the two agree only if both are right.
        """
        spread, rung = _kink_spread(ladder, solutions), max(solutions)
        if spread is None:
            return 0.0
        bend = _bend(solutions[rung])
        extrapolated = fit.weights @ [s.y0 for s in solutions.values()][-len(fit.weights) :]
        pointwise = self._solve(ladder, rung, regularised=False).y0
        return min(2 * abs(extrapolated - pointwise) + spread * bend, 2 * bend)

    def _assemble(
        self, ladder: Ladder, solutions: dict[int, Solution], fit: Fit, error: float
    ) -> Solution:
        best = combine(list(solutions.values()), fit.weights)
        # Extrapolation overshoots at a kink or jump, so the finest solve speaks alone there.
        finest = solutions[max(solutions)]
        for index in np.flatnonzero(np.isin(best.times, [*self.problem.payments, self.problem.T])):
            level = np.searchsorted(finest.times, best.times[index])
            best.y[index], best.z[index] = finest.y[level], finest.z[level]
        if _kink_spread(ladder, solutions) is not None:
            best.z[0], best.hessian0[:] = finest.z[0], finest.hessian0
        best.y[-1] = self.problem.terminal(self.problem.T, open_mesh(list(best.axes)))
        return replace(
            best,
            steps=best.steps * best.substeps,
            substeps=1,
            work=self._work,
            error_estimate=float(error),
            order=fit.orders[0] if fit.orders else None,
        )


def _fit(ladder: Ladder, solutions: dict[int, Solution]) -> Fit:
    return best_fit([solution.y0 for solution in solutions.values()], ladder.roughness > 0)


def _rounding(ladder: Ladder, rung: int, solution: Solution, fit: Fit) -> float:
    """Probabilities sum to 1 only to rounding, and every step repeats that same error."""
    size = np.abs(solution.y[0]).max()
    return float(1e-16 * ladder.steps(rung) * size * np.abs(fit.weights).sum())


def _kink_spread(ladder: Ladder, solutions: dict[int, Solution]) -> float | None:
    """If Y^0 keeps a kink next to x = 0, over how many cells the least variance has spread it."""
    problem, rung = ladder.problem, max(solutions)
    spacing = ladder.law.unit * np.sqrt(np.diff(ladder.base).max() / 2**rung)
    variances = np.linalg.eigvalsh(problem.covariances / np.outer(spacing, spacing))
    spreads = np.sqrt(np.outer(variances.clip(0), [*problem.payments, problem.T]))
    if spreads.min() > 1 or rung - 1 not in solutions:
        return None
    smooth = _bend(solutions[rung]) <= _bend(solutions[rung - 1]) / 1.7  # 2 in the limit
    return None if smooth else float(spreads[spreads <= 1].max())


def _bend(solution: Solution) -> float:
    """The largest second difference of Y^0 next to x = 0."""
    near = resize(solution.y[0], np.full(len(solution.axes), 2))
    return float(max(np.abs(np.diff(near, 2, axis)).max() for axis in range(near.ndim)))
