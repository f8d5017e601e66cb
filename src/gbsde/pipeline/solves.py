"""The jobs that run the solver. Each function has the name of its rule."""

import json
import sys
from pathlib import Path
from typing import Any

from gbsde.model.errors import ToleranceError
from gbsde.model.problem import Problem
from gbsde.pipeline.job import Task, changed
from gbsde.scheme.lattice.cost import DEFAULT_FRAMES
from gbsde.scheme.lattice.grid import make_grid
from gbsde.scheme.lattice.march import march
from gbsde.scheme.lattice.settings import paper_scheme
from gbsde.study import store
from gbsde.study.fingerprints import digest, file_hash
from gbsde.study.grids import read_grid, stored_problem, write_grid


def grid(task: Task) -> None:
    problem, attributes = _read_problem(task)
    stamp = task.stamp
    scheme = paper_scheme(problem, stamp.get("N", 1), (0, 0), stamp.get("M", 1))
    write_grid(task.output, make_grid(problem, scheme, **stamp["grid"]), attributes)


def solve(task: Task) -> None:
    stamp, path = task.stamp, task.folder / task.given["grid"]
    grid, inherited = read_grid(path)
    if digest([inherited["stamp"]]) != stamp["grid_hash"]:
        raise changed(path)
    problem = stored_problem(inherited)
    scheme = paper_scheme(problem, stamp["N"], (stamp["theta1"], stamp["theta2"]), stamp["M"])
    solution = march(problem, scheme, grid, DEFAULT_FRAMES[problem.dimension], task.threads)
    for warning in solution.warnings:
        print(f"gbsde: warning: {task.output}: {warning}", file=sys.stderr)
    attributes = inherited | task.attributes | solution.summary() | {"dx": grid.dx}
    store.write(task.output, solution.variables(), attributes)


def reference(task: Task) -> None:
    from gbsde.scheme.refinement.refine import Refiner

    problem, attributes = _read_problem(task)
    refiner = Refiner(problem, task.stamp["tol"], task.stamp["window"], threads=task.threads)
    try:
        solution = refiner.run()
    except ToleranceError as error:
        remedy = "give the study a larger reference_tol, or the problem an exact solution"
        raise ToleranceError(f"{error}; {remedy}") from None
    store.write(task.output, solution.variables(), attributes | solution.summary())


def _read_problem(task: Task) -> tuple[Problem, dict[str, Any]]:
    """The problem, and the attributes of a file made from it."""
    from gbsde.model.files.problem_file import read_problem

    path = Path(task.given["file"])
    problem, arguments = read_problem(path, task.stamp["sigma2"])
    if file_hash(path) != task.stamp["problem_hash"]:
        raise changed(path)
    attributes = task.attributes | {"equation": json.dumps(arguments)}
    if "variance" in arguments:
        attributes["sigma2"] = float(problem.covariances.min())
    return problem, attributes
