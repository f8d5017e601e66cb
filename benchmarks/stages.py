"""Where the time of a small price goes. cProfile would add half as much again, and unevenly."""

import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack
from pkgutil import resolve_name
from statistics import median
from typing import Any
from unittest.mock import patch

import gbsde
from benchmarks.timing import ROOT, header, row

# A stage is the time within these functions, less that of other stages within them.
STAGES = {
    "compiled steps, with the call into them": ["scheme.native.kernel.Kernel.__call__"],
    "each level's arrays, payoffs and operator": ["scheme.implicit.levels.ImplicitLevels.solve"],
    "each level's fields and derivatives": [
        f"scheme.implicit.march._Frames.{name}" for name in ("__init__", "store", "solutions")
    ],
    "the coarsest mesh": ["scheme.implicit.engine.Implicit.system_levels"],
    "extrapolation and error estimates": ["scheme.systems.api.refine"],
    "from the claim to equations, and back to Greeks": ["bounds"],
}


def stages() -> None:
    """the median milliseconds in each stage of a call to 1e-4, and of the butterfly to 1e-5"""
    leg = gbsde.Leg("max(S - 105, 0)", 1)
    call = gbsde.Claim(spot=100, rate=0.05, volatility=0.2, legs=[leg])
    butterfly = gbsde.load_claim(ROOT / "config/claims/butterfly.yaml")
    columns = [_measure(call, 1e-4), _measure(butterfly, 1e-5)]
    header("stage", "call", "butterfly")
    for stage in STAGES:
        row(stage, *(f"{column[stage] * 1e3:.2f} ms" for column in columns))


def _measure(claim: gbsde.Claim, tol: float) -> dict[str, float]:
    rounds: list[dict[str, float]] = []
    inside = [""]

    def timed(stage: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def wrapper(*args: Any, **keywords: Any) -> Any:
            inside.append(stage)
            start = time.perf_counter()
            result = function(*args, **keywords)
            seconds = time.perf_counter() - start
            rounds[-1][inside.pop()] += seconds
            rounds[-1][inside[-1]] -= seconds
            return result

        return wrapper

    with ExitStack() as patches:
        for stage, names in STAGES.items():
            for name in (f"gbsde.{name}" for name in names):
                patches.enter_context(patch(name, timed(stage, resolve_name(name))))
        for _ in range(301):
            rounds.append(defaultdict(float))
            gbsde.bounds(claim, tol)
    return {stage: median(times[stage] for times in rounds) for stage in STAGES}
