"""What a policy chooses on a batch of paths: a map of that, and constant scenarios like it."""

from typing import NamedTuple

import numpy as np

from gbsde.scheme.simulation.batches import BATCH, Purpose, seed_of
from gbsde.scheme.simulation.covariance import Scenario
from gbsde.scheme.simulation.splines import Basis
from gbsde.scheme.simulation.walk import Noise, Policy, Step, Walker

POSITIONS = np.linspace(-2.5, 2.5, 21)  # the edges of the map's bins, in standard deviations
_FEWEST_IN_BIN = 5
_PLACES = (0.0, 0.25, 0.5, 0.75, 1.0)  # in the band, that all axes share
_MOST_MATRICES = 12  # of a list, that are tried as constants


class Choices(NamedTuple):
    """The maps are (stages, bins). The scenarios are the candidates for the best constant one."""

    volatility: np.ndarray
    correlation: np.ndarray
    scenarios: list[Scenario]


def choices_of(walker: Walker, policy: Policy, seed: int) -> Choices:
    times, matrices = walker.times, walker.chooser.matrices
    noise = Noise(seed_of(seed, Purpose.MAP), times.learning)
    correlations = np.array([_mean_correlation(matrix) for matrix in matrices])
    volatility, correlation, mean_volatilities = [], [], []
    counts = np.zeros(len(matrices))
    for step in walker.begin(walker.start(BATCH)).walk(policy, times.learning, noise):
        mean_volatilities.append(step.drawn.volatilities.mean(axis=0))
        counts += np.bincount(step.drawn.choices, minlength=len(matrices))
        if step.start not in walker.equation.events:
            basis = policy.stages[times.stage_at(step.start)].basis
            deviations = np.sqrt(step.drawn.draw.variances[_main_noises(walker, basis)])
            position = _position(step, basis)
            volatility.append(_by_bin(position, deviations.mean(axis=0)[step.is_alive]))
            correlation.append(_by_bin(position, correlations[step.drawn.choices[step.is_alive]]))
    scenarios = _scenarios(walker, np.array(mean_volatilities), counts)
    return Choices(np.array(volatility), np.array(correlation), scenarios)


def _mean_correlation(matrix: np.ndarray) -> float:
    """Over all pairs of axes."""
    deviations, pairs = np.sqrt(matrix.diagonal()), np.triu_indices(len(matrix), 1)
    products = np.outer(deviations, deviations)[pairs]
    return float(
        np.sum(matrix[pairs] / np.where(products > 0, products, 1)) / max(len(products), 1)
    )


def _main_noises(walker: Walker, basis: Basis) -> np.ndarray:
    """Those that move the main feature; or all, if none does."""
    axes, noises = walker.equation.dynamics.entries.T
    main = np.unique(noises[np.isin(axes, basis.main_entries)])
    return main if len(main) else np.arange(walker.equation.dynamics.noises)


def _position(step: Step, basis: Basis) -> np.ndarray:
    """The main feature of the paths that are alive, standardised, and rising with its entries."""
    if not basis.factors or not step.is_alive.any():
        return np.zeros(step.is_alive.sum())
    feature = step.positions[step.is_alive, 0]
    standard = (feature - feature.mean()) / (feature.std() or 1.0)
    first_entry = step.point[basis.main_entries[0]][step.is_alive]
    return -standard if np.sum(standard * first_entry) < 0 else standard


def _by_bin(position: np.ndarray, values: np.ndarray) -> np.ndarray:
    counts, _ = np.histogram(position, POSITIONS)
    sums, _ = np.histogram(position, POSITIONS, weights=values)
    return np.where(counts >= _FEWEST_IN_BIN, sums / np.maximum(counts, 1), np.nan)


def _scenarios(walker: Walker, mean_volatilities: np.ndarray, counts: np.ndarray) -> list[Scenario]:
    """From the policy's mean σ in each step, and how often it took each matrix."""
    equation = walker.equation
    low, high, _ = equation.covariances
    matrices = np.argsort(-counts, kind="stable")[:_MOST_MATRICES].tolist()
    if not equation.has_bands:
        return [Scenario(0.0, matrix) for matrix in matrices]
    scenarios = [Scenario(place, matrix) for matrix in matrices for place in _PLACES]
    if len(low) > 1:  # some axes may be best high and others low, as in a spread
        places = (mean_volatilities - low.T) / np.where(high > low, high - low, 1).T
        own = places[0].clip(0, 1), places.mean(axis=0).round().clip(0, 1)
        scenarios += [Scenario(places, matrices[0]) for places in own]
    return scenarios
