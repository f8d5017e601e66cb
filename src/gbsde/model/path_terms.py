"""The keys `path` and `events` of a problem or a leg, as they are given and as they are checked."""

import keyword
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from inspect import signature
from math import floor
from typing import Any, NamedTuple, NotRequired, Protocol, TypedDict, cast

import numpy as np

from gbsde.errors import InputError, Key, LimitError, nearest, under
from gbsde.formulas.formula import Scope, is_list
from gbsde.model.coefficient import Coefficient, Function
from gbsde.model.events import Coupon, Ending, Event, Fixing
from gbsde.model.path import HIGHEST, LOWEST, PathModel, PathVariable

MAX_VARIABLES = 16
MAX_EVENTS = 1000
MAX_EVENT_DATES = 2000  # of one problem or leg: over five years of days

_SAME_DATE = 1e-10  # of the horizon
_COMMA = "if a comma split a formula here, put the formula in quotes"
_MOTIONS = ("per_time", "per_variation", "highest", "lowest")


class StatedEvent(TypedDict):
    """What happens on some dates. All its formulas see the values from before it.

    Args:
        at: a time, a list of times, or {every: period}, with `from` (one period) and `to` (the
            end) if wanted.
        set: {variable: its new value}.
        pay: an amount that is paid, whether or not `end_if` holds.
        end_if: where this is not 0, nothing more is paid.
    """

    at: Any
    set: NotRequired[Mapping[str, Any] | None]
    pay: NotRequired[Function | None]
    end_if: NotRequired[Function | None]


class Clock(Protocol):
    """Reads times."""

    @property
    def scope(self) -> Scope: ...

    def years(self, value: Any) -> float:
        """A length of time, or the time from today to a date."""

    def time(self, value: Any) -> float:
        """Likewise, but rounded so that equal dates are equal numbers."""

    def meeting(self, end: float, time: float, period: float) -> float:
        """One of a row of regular times, or else the `end` if it is meant to fall on that."""

    def skip_past(self) -> None:
        """Told of dates before today. It raises, or takes a note."""


class Setting(NamedTuple):
    """What the formulas of a path are read in. `letter` names the state: x, or S.

    `key` leads to the owner of `path` and `events`. `end` is what the `horizon` is called.
    """

    key: Key
    letter: str
    x0: Sequence[float]
    horizon: float
    end: str
    clock: Clock
    other_dates: Collection[float] = ()


class CheckedEvent(NamedTuple):
    """`sets` is by the index of the variable."""

    times: Sequence[float]
    sets: Mapping[int, Coefficient]
    pay: Coefficient | None
    end_if: Coefficient | None

    @property
    def functions(self) -> list[Coefficient]:
        return [f for f in (self.pay, self.end_if, *self.sets.values()) if f is not None]


@dataclass(frozen=True, eq=False)
class PathTerms:
    """`key` leads to their owner, and `scope` knows the variables, for its other formulas."""

    key: Key
    variables: Sequence[PathVariable]
    events: Sequence[CheckedEvent]
    scope: Scope

    @property
    def dates(self) -> list[float]:
        return sorted({time for event in self.events for time in event.times})

    @property
    def moving(self) -> list[Coefficient]:
        """The functions that move the variables between dates."""
        return [cast(Coefficient, f) for variable in self.variables for f in variable.functions]

    @property
    def functions(self) -> list[Coefficient]:
        return [*self.moving, *(function for event in self.events for function in event.functions)]

    @cached_property
    def motion(self) -> str:
        """Equal for two paths whose variables always have equal values, and that end together."""
        variables = [
            (v.start, v.side, *map(_identity, (v.per_time, v.per_variation, v.extreme)))
            for v in self.variables
        ]
        events = [
            (event.times, {i: _identity(f) for i, f in event.sets.items()}, _identity(event.end_if))
            for event in self.events
            if event.sets or event.end_if
        ]
        return repr((variables, events))

    @property
    def identity(self) -> str:
        """Equal for two paths that also pay the same."""
        return repr((self.motion, [(event.times, _identity(event.pay)) for event in self.events]))

    def with_pay(self, change: Callable[[Coefficient], Coefficient | None]) -> "PathTerms":
        events = [event._replace(pay=event.pay and change(event.pay)) for event in self.events]
        return replace(self, events=events)

    def in_order(self) -> list[tuple[float, CheckedEvent]]:
        """By date, and on one date as they are listed."""
        dated = [(time, event) for event in self.events for time in event.times]
        return sorted(dated, key=lambda pair: pair[0])

    def model_events(self) -> Iterator[Event[Coefficient]]:
        """Each event is up to three of the model's, of which only the last changes a variable."""
        for time, event in self.in_order():
            if event.pay:
                yield Coupon(time, event.pay)
            if event.end_if:
                yield Ending(time, event.end_if)
            if event.sets:
                yield Fixing(time, event.sets)


def _identity(function: Any) -> object:
    return function and (function.identity, function.reads)


def read_path(path: Any, events: Any, scope: Scope, setting: Setting) -> PathTerms | None:
    """None if neither is given."""
    if _is_empty(path) and _is_empty(events):
        return None
    with under(*setting.key, "path"):
        stated = _stated_variables({} if _is_empty(path) else path, scope)
    starts = {name: _read_start(given, name, scope, setting) for name, given in stated.items()}
    scope = scope.with_path(starts)

    def read(value: Any, *key: str | int) -> Coefficient:
        return _read_function(value, (*setting.key, *key), scope, setting)

    variables = [
        _read_variable(given, (*setting.key, "path", name), starts[name], read)
        for name, given in stated.items()
    ]
    with under(*setting.key, "events"):
        listed = _stated_events([] if _is_empty(events) else events)
    checked = [
        _read_event(given, index, list(stated), read, setting) for index, given in enumerate(listed)
    ]
    terms = PathTerms(setting.key, _settled(variables, setting), checked, scope)
    if (count := len(terms.dates)) > MAX_EVENT_DATES:
        message = f"have {count:,} dates, and the limit is {MAX_EVENT_DATES:,}"
        raise LimitError(message, *setting.key, "events")
    return replace(terms, events=[*_known_today(terms, setting, read), *_after_today(checked)])


def path_names(path: Any) -> list[str]:
    """Before they are checked."""
    return [str(name) for name in path] if isinstance(path, Mapping) else []


def _is_empty(value: Any) -> bool:
    return value is None or (isinstance(value, Mapping | list | tuple) and not value)


def _with_keys(given: Any, names: Sequence[str], example: str) -> dict[str, Any]:
    """Keys match in any letter case, as they do elsewhere."""
    if not isinstance(given, Mapping):
        raise InputError(f"expected 'key: value' pairs, as in {example}")
    found = {}
    for key, value in given.items():
        name = str(key).strip().lower()
        if name not in names:
            guess = nearest(name, names)
            hint = f"did you mean '{guess}'?" if guess else f"the keys here are {', '.join(names)}"
            if value is None and not guess:
                hint = _COMMA
            raise InputError(f"unknown key; {hint}", str(key))
        if name in found:
            raise InputError("is given twice, in different letter case; keep one", str(key))
        found[name] = value
    return found


def _stated_variables(path: Any, scope: Scope) -> dict[str, dict[str, Any]]:
    if not isinstance(path, Mapping):
        raise InputError("expected variables with their starts, as in {total: 0}")
    if len(path) > MAX_VARIABLES:
        raise LimitError(f"has {len(path):,} variables, and the limit is {MAX_VARIABLES}")
    stated = {}
    for name, given in path.items():
        with under(str(name)):
            if not (isinstance(name, str) and name.isidentifier()) or keyword.iskeyword(name):
                raise InputError("expected a name such as total; quote a formula that has commas")
            if name in ("t", "z") or not scope.is_free(name):
                raise InputError(f"the name {name} is taken; choose another")
            given = given if isinstance(given, Mapping) else {"start": given}
            stated[name] = _with_keys(given, ("start", *_MOTIONS), "{start: 0, per_time: x}")
            if stated[name].get("start") is None:
                raise InputError("needs a start, as in {start: 0, per_time: 1}")
    return stated


def _read_start(given: Mapping[str, Any], name: str, scope: Scope, setting: Setting) -> float:
    key = (*setting.key, "path", name)
    start = Coefficient(given["start"], key, setting.letter, len(setting.x0), scope)
    with np.errstate(all="ignore"):
        return float(np.ravel(start(0.0, [np.array([x]) for x in setting.x0]))[0])


def _read_function(value: Any, key: Key, scope: Scope, setting: Setting) -> Coefficient:
    """A callable may leave out t."""
    dimension = len(setting.x0)
    if callable(value):
        with suppress(InputError):
            return Coefficient(value, key, setting.letter, dimension, scope)
        names = [name for name in signature(value).parameters if name not in scope.path]
        if len(names) > 1 and names[0] == setting.letter:  # or else x would be given the time
            wrong = names[1]
            raise InputError(f"{wrong} is no variable of the path; t, if wanted, comes first", *key)
    return Coefficient(value, key, f"t{setting.letter}", dimension, scope)


def _read_variable(
    given: Mapping[str, Any], key: Key, start: float, read: Callable[..., Coefficient]
) -> PathVariable:
    motions = {name: read(given[name], *key[-2:], name) for name in _MOTIONS if name in given}
    if len(motions) > 1 and motions.keys() & {"highest", "lowest"}:
        message = f"cannot have both {' and '.join(motions)}; give each a variable of its own"
        raise InputError(message, *key)
    return PathVariable(
        key,
        start,
        per_time=motions.get("per_time"),
        per_variation=motions.get("per_variation"),
        extreme=motions.get("highest", motions.get("lowest")),
        side=LOWEST if "lowest" in motions else HIGHEST,
    )


@np.errstate(all="ignore")
def _settled(variables: Sequence[PathVariable], setting: Setting) -> list[PathVariable]:
    """A running maximum starts no lower than today's value."""
    point = PathModel(variables, ()).starting_at([np.array([x]) for x in setting.x0])
    starts = point[len(setting.x0) :]
    return [v._replace(start=float(start[0])) for v, start in zip(variables, starts, strict=True)]


def _stated_events(events: Any) -> Sequence[Any]:
    if not is_list(events):
        raise InputError("expected a list, as in [{at: 0.5, set: {half: 1}}]")
    if len(events) > MAX_EVENTS:
        raise LimitError(f"are {len(events):,}, and the limit is {MAX_EVENTS:,}")
    return list(events)


def _read_event(
    given: Any, index: int, names: list[str], read: Callable[..., Coefficient], setting: Setting
) -> CheckedEvent:
    with under(*setting.key, "events", index):
        event = _with_keys(given, list(StatedEvent.__annotations__), "{at: 0.5, pay: 1}")
        event = {name: value for name, value in event.items() if not _is_empty(value)}
        if "at" not in event:
            raise InputError("is missing; add a time, a list of them, or {every: …}", "at")
        if len(event) == 1:
            raise InputError("does nothing; add 'set', 'pay' or 'end_if'")
        with under("at"):
            times = _read_times(event["at"], setting)
        with under("set"):
            _check_set(event.get("set", {}), names)
    sets = {
        names.index(name): read(value, "events", index, "set", name)
        for name, value in event.get("set", {}).items()
    }
    pay, end_if = (
        read(event[name], "events", index, name) if name in event else None
        for name in ("pay", "end_if")
    )
    return CheckedEvent(times, sets, pay, end_if)


def _check_set(sets: Any, names: list[str]) -> None:
    if not isinstance(sets, Mapping):
        raise InputError("expected variables with their new values, as in {total: total + 1}")
    for name, value in sets.items():
        if value is None:
            raise InputError(f"has no value; {_COMMA}", str(name))
        if name not in names:
            guess = nearest(str(name), names)
            hint = f"did you mean {guess}?" if guess else "give it a start under 'path'"
            raise InputError(f"is no variable of the path; {hint}", str(name))


def _read_times(at: Any, setting: Setting) -> list[float]:
    if isinstance(at, Mapping):
        times = _regular_times(_with_keys(at, ("every", "from", "to"), "{every: 0.25}"), setting)
    elif not is_list(at):
        if isinstance(at, str) and at.isalpha() and at not in setting.clock.scope:
            raise InputError(f"expected a time, a list of times, or {{every: …}}, not {at!r:.60}")
        times = [_until_end(at, setting)]
    else:
        _check_count(len(at))
        times = []
        for index, value in enumerate(at):
            with under(index):
                if (time := _until_end(value, setting)) in times:
                    raise InputError(f"{value} is listed twice; keep one")
            times.append(time)
    if any(time < 0 for time in times):
        setting.clock.skip_past()
    return sorted(time for time in times if time >= 0)


def _regular_times(given: Mapping[str, Any], setting: Setting) -> list[float]:
    clock = setting.clock
    with under("every"):
        if given.get("every") is None:
            raise InputError("is missing; add the time between two dates")
        if (period := clock.years(given["every"])) <= 0:
            raise InputError(f"expected a positive length of time, not {given['every']}")
    first, last = period, setting.horizon
    if "from" in given:
        with under("from"):
            _until_end(given["from"], setting)
            first = clock.years(given["from"])
    if "to" in given:
        with under("to"):
            last = _until_end(given["to"], setting)
    count = (last - first + _SAME_DATE * setting.horizon) / period + 1
    _check_count(count)
    times = [clock.time(first + k * period) for k in range(max(floor(count), 0) + 1)]
    times[-2:] = [clock.meeting(last, time, period) for time in times[-2:]]
    times = [
        _snapped(time, setting) for time in times if time < last + _SAME_DATE * setting.horizon
    ]
    if not times:
        raise InputError(f"has no date: the first would be {first:.6g}, and the last {last:.6g}")
    return times


def _check_count(count: float) -> None:
    if count >= MAX_EVENT_DATES + 1:
        raise LimitError(f"has {count // 1:,.6g} dates, and the limit is {MAX_EVENT_DATES:,}")


def _until_end(value: Any, setting: Setting) -> float:
    time = _snapped(setting.clock.time(value), setting)
    if time > setting.horizon:
        raise InputError(f"{value} is after {setting.end} ({time:.6g} > {setting.horizon:.6g})")
    return time


def _snapped(time: float, setting: Setting) -> float:
    """Onto a date that it misses by rounding."""
    for date in (0.0, setting.horizon, *setting.other_dates):
        if abs(time - date) < _SAME_DATE * setting.horizon:
            return date
    return time


@np.errstate(all="ignore")
def _known_today(
    terms: PathTerms, setting: Setting, read: Callable[..., Coefficient]
) -> Iterator[CheckedEvent]:
    """The events at t = 0, with numbers for their formulas. A move of the spot then leaves them."""
    model = PathModel(terms.variables, ())
    point = model.starting_at([np.array([x]) for x in setting.x0])

    def known(function: Coefficient) -> Coefficient:
        value = float(np.ravel(function(0.0, point))[0])
        return read(value, *function.key[len(setting.key) :])

    for event in terms.events:
        if 0 in event.times:
            sets = {index: known(function) for index, function in event.sets.items()}
            pay, end_if = (f and known(f) for f in (event.pay, event.end_if))
            yield CheckedEvent([0.0], sets, pay, end_if)
            point = model.after(0.0, point, sets)


def _after_today(events: Sequence[CheckedEvent]) -> Iterator[CheckedEvent]:
    for event in events:
        if times := [time for time in event.times if time > 0]:
            yield event._replace(times=times)


class PlainClock(NamedTuple):
    """A Problem's: times are numbers or constant formulas, and nothing lies before 0."""

    scope: Scope

    def years(self, value: Any) -> float:
        return self.scope.number(value)

    def time(self, value: Any) -> float:
        return float(f"{self.years(value):.14g}")

    def meeting(self, end: float, time: float, period: float) -> float:
        return time

    def skip_past(self) -> None:
        raise InputError("has a time before 0")
