"""What many tests share."""

from pathlib import Path

import gbsde

CONFIG = Path(__file__).parents[1] / "config"


def example(name):
    return gbsde.load_problem(CONFIG / f"problems/{name}.yaml")


def problem(**given):
    """T = 1 with variance in [1/4, 1], unless told otherwise."""
    uncertainty = {} if "covariances" in given else {"variance": (0.25, 1)}
    return gbsde.Problem(**{"T": 1, "terminal": "0", **uncertainty, **given})


def claim(*legs, **given):
    """Legs are payoffs due in a year, or tuples as for Leg."""
    legs = [gbsde.Leg(leg, 1) if isinstance(leg, str) else gbsde.Leg(*leg) for leg in legs]
    return gbsde.Claim(**{"spot": 100, "volatility": (0.1, 0.2), "legs": legs, **given})
