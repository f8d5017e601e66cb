"""How time and memory grow."""

import tracemalloc
from functools import partial

import gbsde
from benchmarks.timing import ROOT, header, row, timed

# example, N, M, Δx
_CASES = [
    *[(1, 128, 20, 0.03), (1, 1280, 20, 0.03), (1, 128, 20, 0.003)],
    *[(1, 128, 5, 0.03), (1, 128, 80, 0.03)],
    *[(3, 32, 6, 0.18), (3, 320, 6, 0.18), (3, 32, 6, 0.057), (3, 32, 3, 0.18), (3, 32, 12, 0.18)],
]


def scaling() -> None:
    """θ = (0, 0.5) with 16 frames kept; memory is the peak that the solve allocates"""
    header("example", "N", "M", "Δx", "seconds", "MiB")
    for example, steps, substeps, dx in _CASES:
        problem = gbsde.load_problem(ROOT / f"config/problems/example{example}.yaml")
        solve = partial(gbsde.solve, problem, theta=(0, 0.5), dx=dx, window=1, width=4, frames=16)
        solve(steps=32, substeps=6)  # warm
        seconds, _ = timed(partial(solve, steps=steps, substeps=substeps))
        tracemalloc.start()
        solve(steps=steps, substeps=substeps, progress=_forget_set_up)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        row(example, steps, substeps, dx, f"{seconds:.2f}", f"{peak / 2**20:.1f}")


def _forget_set_up(done: int, _: int) -> None:
    """Set-up reserves 30 MiB that it never touches, which would hide the rest."""
    if done == 1:
        tracemalloc.reset_peak()
