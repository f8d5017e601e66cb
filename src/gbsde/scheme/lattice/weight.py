"""The weight W, which stands in for the terms a·Z and b·Z.

Per substep under scenario Q its factor is exp(ζ - ζ²/2), with ζ = λ·√δ ξ and λ = Q⁻¹(a + Q:b).
That is Girsanov's density for the drift a + Q:b, and ζ is called the *tilt* of an outcome.
"""

from functools import cached_property

import numpy as np

from gbsde.errors import ConvergenceError, LimitError
from gbsde.scheme.arguments import MAX_STEPS
from gbsde.scheme.lattice.domain import LIKELY, make_domain, sample_box
from gbsde.scheme.lattice.equation import Dynamics
from gbsde.scheme.lattice.law import Law
from gbsde.scheme.lattice.scheme import Scheme
from gbsde.scheme.survey.search import TIME_CELLS

# How far the mean of W may stray from 1 over the whole horizon, as |log mean|. Y_0 is then
# wrong by a tenth, and by a factor of 2.
BIAS_WARNING, BIAS_ERROR = 0.1, 0.7
_GREATEST_TILT = 3  # beyond it the factor's mean saturates, and no longer shows the error
_PERIODS = 8  # over which a drift that does not depend on t is sampled, as the paths spread
# On scaled axes: a variance below the first is 0, and a projection or a drift above the others is
# not.
_NO_VARIANCE, _PROJECTED, _LEAVES_RANGE = 1e-13, 1e-6, 1e-9


class Weight:
    def __init__(self, dynamics: Dynamics) -> None:
        self._dynamics = dynamics
        self._scale = np.outer(dynamics.deviations, dynamics.deviations)

    @cached_property
    def _inverses(self) -> np.ndarray:
        return self._invert(self._dynamics.covariances)

    @cached_property
    def _null(self) -> np.ndarray | None:
        """The projections on the directions that have no variance, if there are any."""
        null = np.eye(len(self._scale)) - self._dynamics.covariances @ self._inverses
        return null if np.abs(null).max() > _PROJECTED else None

    def _invert(self, q: np.ndarray) -> np.ndarray:
        return np.linalg.pinv(q / self._scale, _NO_VARIANCE, hermitian=True) / self._scale

    def lacks_variance(self, mu: np.ndarray) -> bool:
        """Whether a drift μ, as (scenarios, d, points), leaves the range of its scenario's Q."""
        null = self._null
        return null is not None and bool(np.abs(null @ mu).max() > _LEAVES_RANGE * np.abs(mu).max())

    def squared_norms(self, mu: np.ndarray) -> np.ndarray:
        """μᵀQ⁻¹μ as (scenarios, points)."""
        return (mu * (self._inverses @ mu)).sum(axis=1)

    def tilts(self, mu: np.ndarray, law: Law) -> np.ndarray:
        """λ·ξ as (scenarios, outcomes, points), from the drift μ = a + Q:b."""
        if self.lacks_variance(mu):
            raise LimitError(
                "a scenario has no variance in a direction where a or b gives it a drift, so the "
                "weight Q⁻¹(a + Q:b) does not exist; the implicit engine needs no weight"
            )
        matrices = law.outcomes @ self._inverses * (law.probabilities > 0)[:, :, None]
        return matrices * mu if mu.shape[1] == 1 else matrices @ mu

    @cached_property
    def _pooled_inverse(self) -> np.ndarray:
        return self._invert(self._dynamics.covariances.sum(axis=0))

    def pooled(self, mu: np.ndarray) -> np.ndarray:
        """λ̄ = (ΣQ)⁻¹ Σμ as (d, points). It is λ itself when all scenarios share one."""
        return self._pooled_inverse @ mu.sum(axis=0)

    def likely_tilts(self, law: Law) -> np.ndarray:
        """λ·ξ at the points that paths from x0 are likely to visit, over the whole horizon."""
        dynamics = self._dynamics
        if not dynamics.drift_uses:
            return self.tilts(dynamics.drift(0.0, []), law)
        count = TIME_CELLS if "t" in dynamics.drift_uses else _PERIODS
        ends = np.union1d(np.linspace(0, dynamics.horizon, count + 1), dynamics.dates)
        times = (ends[:-1] + ends[1:]) / 2
        radii = make_domain(dynamics, 0, LIKELY).radius(ends[1:])
        samples = []
        for t, radius in zip(times, radii, strict=True):
            x = sample_box(radius)
            mu = dynamics.drift(t, list(x + dynamics.x0[:, None]))
            unit = x / dynamics.deviations[:, None]
            inward = (mu / dynamics.deviations[:, None] * unit).sum(axis=1, keepdims=True) < 0
            far = np.abs(unit).max(axis=0) > np.sqrt(dynamics.horizon)
            # Far out, a drift that leads back in only makes paths rarer there.
            samples.append(self.tilts(mu * ~(inward & far), law))
        return np.concatenate(samples, axis=2)


def edge_weights(law: Law, tilts: np.ndarray, linear: bool) -> np.ndarray:
    """Probability times factor, as (scenarios, outcomes, points)."""
    # The clip keeps the scheme monotone far out, where a drift may outgrow the grid.
    factor = 1 + tilts.clip(-1, 1) if linear else np.exp(tilts - tilts * tilts / 2)
    return law.probabilities[:, :, None] * factor


def check_mean(dynamics: Dynamics, scheme: Scheme) -> list[str]:
    """A warning or an error, if the mean of the exponential weight strays from 1."""
    if scheme.regularised or not dynamics.has_drift:
        return []
    tilts = Weight(dynamics).likely_tilts(scheme.law)

    def bias(delta: float) -> float:
        """|log E[W]| over the horizon, with substeps of that length."""
        mean = edge_weights(scheme.law, tilts * np.sqrt(delta), linear=False).sum(axis=1)
        return float(np.abs(np.log(mean)).max()) * dynamics.horizon / delta

    found = bias(scheme.longest_substep)
    largest = float(np.abs(tilts).max())
    too_long = largest**2 * scheme.longest_substep > _GREATEST_TILT**2
    if found <= BIAS_WARNING and not too_long:
        return []
    needed = max(scheme.steps, int(largest**2 * dynamics.horizon / scheme.substeps))
    while needed < MAX_STEPS and bias(dynamics.horizon / (needed * scheme.substeps)) > BIAS_WARNING:
        needed += needed // 8 + 1  # so the advice is within an eighth of the least
    message = (
        f"a and b are too strong for these steps: the weight's mean drifts from 1 to "
        f"{np.exp(-found):.2g} over the horizon; use at least {needed:,} steps, "
        "or ask for a tolerance"
    )
    if found > BIAS_ERROR or too_long:
        raise ConvergenceError(message)
    return [message]
