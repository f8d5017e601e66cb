"""What makes payoffs hard to price: a jump, or a narrow ridge such as a butterfly on the spread."""

from itertools import product
from typing import NamedTuple

import numpy as np

from gbsde.model.line import Line, line_along
from gbsde.model.system import Peak
from gbsde.pricing.claim import Claim
from gbsde.pricing.two_assets.scenarios import covariances
from gbsde.scheme.solution import Solution
from gbsde.scheme.survey.kinks import Features, peaks_of, places_to_cross, search

_ALONG = 0.05  # the greatest share of a ridge's squared slope that may lie along it
_WIDEST = 0.35  # of a ridge, in standard deviations
_SIDE = 48  # nodes on each side of the spot, in fields that were solved on a ridge's axes
# In standard deviations: cells like those of the first trusted level, and where the lines lie.
_SEARCHED = np.linspace(-6, 6, 121)
_OFFSETS = np.array([-1.3, 0.07, 1.5])
_MOST_SPECIAL = 12  # further lines on each date; those nearest to the spot count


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


def has_jump(claim: Claim) -> bool:
    return any(kink.jump for axis in _search(claim, np.eye(2)) for f in axis for kink in f.kinks)


def peaks(claim: Claim, to_x: np.ndarray) -> list[list[Peak]]:
    """Of the payoffs, along each axis of w, where x = to_x·w."""
    return [peaks_of(axis) for axis in _search(claim, to_x)]


def _search(claim: Claim, to_x: np.ndarray) -> list[list[Features]]:
    """For each axis of w, along lines parallel to it, on each maturity.

    Some pass near the spot, and the others where a formula changes along the other axis.
    """
    found: list[list[Features]] = [[], []]
    for date, axis in product(sorted({leg.maturity for leg in claim.legs}), (0, 1)):
        along, beside, nodes = to_x[:, axis], to_x[:, 1 - axis], _SEARCHED * date**0.5
        special = places_to_cross(
            _line(claim, date, beside, _OFFSETS[1] * date**0.5 * along), nodes
        )
        special = special[np.argsort(np.abs(special))[:_MOST_SPECIAL]]
        for offset in [*(_OFFSETS * date**0.5), *special]:
            found[axis].append(search(_line(claim, date, along, offset * beside), nodes))
    return found


def _line(claim: Claim, date: float, direction: np.ndarray, start: np.ndarray) -> Line:
    """The legs that are due on a date, at x = start + s·direction. Only their sum has its peaks."""

    def x(s: np.ndarray) -> list[np.ndarray]:
        return [origin + step * s for origin, step in zip(start, direction, strict=True)]

    due = [leg.payoff for leg in claim.legs if leg.maturity == date]
    lines = [line_along(payoff, lambda s: (date, claim.prices(date, x(s)))) for payoff in due]
    formulas = None
    if all(line.formulas for line in lines):
        formulas = [part for line in lines for part in line.formulas or ()]
    return Line(lambda s: claim.due(date, x(s)) + np.zeros(s.shape), formulas)
