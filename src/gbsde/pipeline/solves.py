"""The jobs that run the solver. Each function has the name of its rule."""

import json
from pathlib import Path
from typing import Any

from gbsde.model.errors import ToleranceError
from gbsde.model.problem import Problem
from gbsde.pipeline.job import Task, changed
from gbsde.scheme import api
from gbsde.study import store
from gbsde.study.fingerprints import digest, file_hash
from gbsde.study.grids import stored_problem


def grid(task: Task) -> None:
    problem, attributes = _read_problem(task)
    stamp = task.stamp
    steps = {"steps": stamp.get("N", 1), "substeps": stamp.get("M", 1)}
    store.write(task.output, api.make_grid(problem, **steps, **stamp["grid"]), attributes)


def solve(task: Task) -> None:
    stamp, path = task.stamp, task.folder / task.given["grid"]
    grid, inherited = store.read(path)
    if digest([inherited["stamp"]]) != stamp["grid_hash"]:
        raise changed(path)
    problem = stored_problem(inherited)
    theta = stamp["theta1"], stamp["theta2"]
    solution = api.solve(
        problem, steps=stamp["N"], theta=theta, substeps=stamp["M"], grid=grid, threads=task.threads
    )
    attributes = inherited | task.attributes | solution.summary() | {"dx": grid["dx"]}
    store.write(task.output, solution.variables(), attributes)


def reference(task: Task) -> None:
    problem, attributes = _read_problem(task)
    try:
        solution = api.solve(
            problem, tol=task.stamp["tol"], window=task.stamp["window"], threads=task.threads
        )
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
