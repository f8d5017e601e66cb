"""The engines that come with gbsde, and the way from what a user writes to an Engine."""

from collections.abc import Callable, Iterator, Mapping
from pkgutil import resolve_name
from typing import Any, NamedTuple

from gbsde.errors import InputError
from gbsde.files.python import is_reference, load_object
from gbsde.model.problem import Problem
from gbsde.scheme.engine import Engine, FunctionEngine, Run
from gbsde.scheme.solution import Solution

# Given steps go to the first, and a tolerance to the first that offers to take it. Each lives in
# the folder of its name. It is imported only when used, so that a job depends on no other's code.
ENGINES = {
    "lattice": "gbsde.scheme.lattice.engine:Lattice",
    "implicit": "gbsde.scheme.implicit.engine:Implicit",
    "simulation": "gbsde.scheme.simulation.engine:Simulation",
}
DEFAULT_ENGINE = next(iter(ENGINES))

EngineLike = Engine | type[Engine] | Callable[..., Solution | float] | str


def as_engine(given: EngineLike, **settings: Any) -> Engine:
    """From an Engine, its class, a function, a name, or "file.py:name". None sets no setting."""
    found: Any = given
    if isinstance(given, str) and given in ENGINES:
        found = resolve_name(ENGINES[given])
    elif isinstance(given, str) and is_reference(given):
        found = load_object(given)
    if isinstance(found, type) and issubclass(found, Engine):
        found = found()
    if not isinstance(found, Engine):
        if not callable(found):
            known = f"{', '.join(ENGINES)}, or else an Engine, a function or file.py:name"
            raise InputError(f"expected {known}, not {found!r:.60}", "engine")
        found = FunctionEngine(found)
    return _with_settings(found, {k: v for k, v in settings.items() if v is not None})


def _with_settings(engine: Engine, settings: Mapping[str, Any]) -> Engine:
    for name in settings:
        if name not in engine.setting_names:
            owners = " or ".join(e.name for e in _all() if name in e.setting_names)
            message = f"belongs to the {owners} engine, and the {engine.name} engine has none"
            raise InputError(message, name)
    return engine.with_settings(**settings) if settings else engine


def _all() -> Iterator[Engine]:
    return map(as_engine, ENGINES)


def check_able(engine: Engine, problem: Problem) -> None:
    """Raise the engine's refusal, if it has one, with what the others say."""
    feature = engine.refusal(problem)
    if not feature:
        return
    refusals = {e.name: e.refusal(problem) for e in _all() if type(e) is not type(engine)}
    remedies = [f"nor can the {e} engine, which cannot solve {f}" for e, f in refusals.items()]
    if able := [name for name, refusal in refusals.items() if not refusal]:
        remedies = [f"the {able[0]} engine can: ask for it, or for a tolerance alone"]
    raise InputError(f"the {engine.name} engine cannot solve {feature}; {'; '.join(remedies)}")


def first_able(problem: Problem) -> Engine | None:
    return next((engine for engine in _all() if not engine.refusal(problem)), None)


class Choice(NamedTuple):
    engine: Engine
    tol: float
    solve: Callable[[], Solution]


def choose(problem: Problem, tol: float | None, run: Run, **settings: Any) -> Choice:
    """The first engine that offers to solve the problem to `tol`, or else to its own default."""
    for engine in _all():
        if not engine.refusal(problem):
            engine = as_engine(engine, **settings)
            goal = tol or engine.default_tolerance(problem)
            if solve := engine.offer(problem, goal, run):
                return Choice(engine, goal, solve)
    check_able(as_engine(DEFAULT_ENGINE), problem)
    raise InputError("no engine offers to solve this to a tolerance; name one, or give steps")
