"""The path variables and events of a problem or a leg, as lines in the order in which they act.

A line with a Python function in it, or with a formula that is too long, stays text.
"""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

from gbsde.report.mathematics.formula_tex import (
    BREAK,
    condition_tex,
    factor_tex,
    formula_tex,
    name_tex,
)
from gbsde.report.mathematics.lines import Line, plain

_EXTREMES = {"highest": r"\text{max}", "lowest": r"\text{min}"}


def has_path(owner: Mapping[str, Any]) -> bool:
    """For the keys of a problem or of a leg."""
    return bool(owner.get("path") or owner.get("events"))


def path_lines(owner: Mapping[str, Any], defined: Collection[str], variation: str) -> list[Line]:
    """`variation` is the TeX of what `per_variation` grows against."""
    variables = {
        name: _keys(given) if isinstance(given, Mapping) else {"start": given}
        for name, given in (owner.get("path") or {}).items()
    }
    starts = {name: given["start"] for name, given in variables.items()}
    lines = [_assignments("at the start", starts, "=", defined)] if starts else []
    lines += [
        _motion(name, given, defined, variation)
        for name, given in variables.items()
        if len(given) > 1
    ]
    for event in owner.get("events") or ():
        lines += _event(_keys(event), defined)
    return lines


def _keys(given: Mapping[str, Any]) -> dict[str, Any]:
    """In any letter case, as the model reads them."""
    return {key.strip().lower(): value for key, value in given.items() if value is not None}


def _assignments(
    label: str, values: Mapping[str, Any], sign: str, defined: Collection[str]
) -> Line:
    """They share a line, since none of them sees the result of another."""
    try:
        parts = [f"{name_tex(name)} {sign} {formula_tex(v, defined)}" for name, v in values.items()]
    except ValueError:
        return Line(label, text="; ".join(f"{name}: {plain(v)}" for name, v in values.items()))
    return Line(label, r", \quad ".join(parts))


def _motion(name: str, given: Mapping[str, Any], defined: Collection[str], variation: str) -> Line:
    label, symbol = "at all times", name_tex(name)
    motion = {key: value for key, value in given.items() if key != "start"}
    differentials = {"per_time": r"\text{d}t", "per_variation": variation}
    try:
        for key in motion.keys() & _EXTREMES:
            followed = formula_tex(motion[key], defined)
            return Line(label, rf"{symbol} \leftarrow {_EXTREMES[key]}({symbol}, {followed})")
        terms = [
            differential
            if plain(motion[key]) == "1"
            else rf"{factor_tex(motion[key], defined)} \, {differential}"
            for key, differential in differentials.items()
            if key in motion
        ]
    except ValueError:
        return Line(label, text=f"{name} ({plain(motion)})")
    grown = symbol if len(name) == 1 else f"({symbol})"
    return Line(label, rf"\text{{d}}{grown} = " + f" {BREAK}{{}}+ ".join(terms))


def _event(event: Mapping[str, Any], defined: Collection[str]) -> Iterator[Line]:
    """`set` comes last, since the other formulas see the values from before it."""
    lines = []
    for key, label, write in (("pay", "pays", formula_tex), ("end_if", "ends if", condition_tex)):
        if key in event:
            try:
                lines.append(Line(label, write(event[key], defined)))
            except ValueError:
                lines.append(Line(label, text=plain(event[key])))
    if event.get("set"):
        lines.append(_assignments("sets", event["set"], r"\leftarrow", defined))
    for line in lines:
        yield line._replace(text=", ".join(filter(None, [line.text, _dates(event["at"])])))


def _dates(at: Any) -> str:
    """A time may be a date or a tenor, so it stays text."""
    if isinstance(at, Mapping):
        given = _keys(at)
        return " ".join(f"{k} {plain(given[k])}" for k in ("every", "from", "to") if k in given)
    return "at " + ", ".join(map(plain, at if isinstance(at, list) else [at]))
