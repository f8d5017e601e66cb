"""What makes payoffs hard to price: a jump, or a narrow ridge such as a butterfly on the spread."""

from typing import NamedTuple

import numpy as np

from gbsde.model.coefficient import Coefficient
from gbsde.model.formulas.formula import Scope
from gbsde.model.kinks import find_kinks
from gbsde.pricing.claim import Claim
from gbsde.pricing.two_assets.scenarios import covariances
from gbsde.scheme.solution import Solution

_ALONG = 0.05  # the greatest share of a ridge's squared slope that may lie along it
_WIDEST = 0.35  # of a ridge, in standard deviations
_SIDE = 48  # nodes on each side of the spot, in fields that were solved on a ridge's axes


class Ridge(NamedTuple):
    """Payoffs that vary only within a narrow strip.

    `axes` takes x to (across, along). These are uncorrelated in the mean scenario, and each has a
    greatest variance of 1. The rest is in standard deviations across, at the greatest variance.
    """

    axes: np.ndarray
    centre: float
    width: float
    least: float  # the standard deviation at the least variance

    def over_x(self, solution: Solution, radius: float) -> Solution:
        """A solution over these axes, as one over a square of x."""
        from scipy.ndimage import map_coordinates

        axes, side = self.axes, radius * np.arange(-_SIDE, _SIDE + 1) / _SIDE
        w = np.einsum("ki,iab->kab", axes, np.meshgrid(side, side, indexing="ij"))
        cells = [np.interp(u, x, range(len(x))) for u, x in zip(w, solution.axes, strict=True)]

        def moved(field: np.ndarray, order: int) -> np.ndarray:
            return np.array([map_coordinates(f, cells, order=order, mode="nearest") for f in field])

        with np.errstate(invalid="ignore"):  # an unknown error is infinite, and an entry may be 0
            errors = (
                solution.z0_error @ np.abs(axes),
                np.abs(axes).T @ solution.hessian0_error @ np.abs(axes),
            )
        z0_error, hessian0_error = (np.where(np.isnan(error), np.inf, error) for error in errors)
        return solution.replaced(
            axes=(side, side),
            y=moved(solution.y, 1),
            z=np.stack([moved(solution.z[..., k], 1) for k in (0, 1)], axis=-1) @ axes,
            scenario=moved(solution.scenario, 0),
            binding=None if solution.binding is None else moved(solution.binding, 0),
            hessian0=axes.T @ solution.hessian0 @ axes,
            z0_error=z0_error,
            hessian0_error=hessian0_error,
        )


@np.errstate(all="ignore")
def find_ridge(claim: Claim) -> Ridge | None:
    """From the moments of the payoffs' slopes, where the prices are likely to be."""
    # Two unequal spacings keep a diagonal strip from falling between the points.
    z = np.array(np.meshgrid(np.linspace(-3, 3, 121), np.linspace(-3, 3, 114), indexing="ij"))
    dates, step = {leg.maturity for leg in claim.legs}, 0.04 * np.eye(2)[..., None, None]
    products = np.zeros((2, *z.shape))
    for date in dates:
        ahead, behind = ([claim.due(date, (z + s * e) * date**0.5) for e in step] for s in (1, -1))
        slopes = (
            np.subtract(ahead, behind).reshape(2, -1, z.shape[2]) if np.ndim(ahead[0]) else 0 * z
        )
        products += slopes[:, None] * slopes * np.exp(-(z**2).sum(axis=0) / 2)
    if not np.isfinite(products).all():
        return None
    (along, across), directions = np.linalg.eigh(products.sum(axis=(2, 3)))
    if not along < _ALONG * across:
        return None
    scenarios, normal = covariances(claim, 4), directions[:, 1]
    partner = scenarios.mean(axis=0) @ normal
    axes = np.array([normal, [-partner[1], partner[0]]])
    deviations = np.sqrt(np.einsum("ki,sij,kj->sk", axes, scenarios, axes).clip(0))
    axes /= deviations.max(axis=0)[:, None]
    w, weights = np.tensordot(axes[0], z, 1), products.trace()
    centre = np.average(w, weights=weights)
    width = np.sqrt(np.average((w - centre) ** 2, weights=weights))
    least = deviations[:, 0].min() / deviations[:, 0].max()
    return Ridge(axes, float(centre), float(width), float(least)) if width < _WIDEST else None


@np.errstate(all="ignore")
def has_jump(claim: Claim) -> bool:
    """Along four lines that pass close to the spot."""
    sample = np.linspace(-6, 6, 13)
    for date in {leg.maturity for leg in claim.legs}:
        for a, b in np.sqrt(date) * np.array([(1, 0), (0, 1), (1, 1), (1, -1)]):

            def along(s: np.ndarray, date: float = date, a: float = a, b: float = b) -> np.ndarray:
                return claim.due(date, [a * s + 0.07 * date**0.5, b * s + 0.04 * date**0.5]) + 0 * s

            line = Coefficient(along, (), "x", 1, Scope())
            if any(kink.jump for kink in find_kinks(line, date, sample)):
                return True
    return False
