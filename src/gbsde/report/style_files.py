"""A user's matplotlib styles. Matplotlib's own reader would skip a bad line with only a warning."""

import re
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.font_manager import FontProperties, findfont

from gbsde.errors import InputError, nearest
from gbsde.files.text import read_text
from gbsde.study.config import is_style_name

_CONTENT = re.compile(r'(?:[^#"]|"[^"]*"?)*')  # up to a # that is not within double quotes


def read_styles(styles: Iterable[str | PathLike[str]]) -> dict[str, Any]:
    """Their settings, of which the later win."""
    settings: dict[str, Any] = {}
    for style in styles:
        settings |= _of_name(str(style)) if is_style_name(style) else _of_file(Path(style))
    if settings.get("text.usetex"):
        raise InputError(
            "text.usetex would read titles as LaTeX; remove it. For a serif font that suits a "
            "LaTeX manuscript, set font.family: STIXGeneral"
        )
    if any(key.startswith("font.") for key in settings):
        _check_font(settings)
    return settings


def _of_name(name: str) -> dict[str, Any]:
    from matplotlib.style import library  # it reads all of them

    if name not in library:
        guess = nearest(name, library)
        hint = f"did you mean {guess}?" if guess else "the name of a file needs its .mplstyle"
        raise InputError(f"matplotlib has no style {name!r}; {hint}")
    return {str(key): value for key, value in library[name].items()}


def _of_file(path: Path) -> dict[str, Any]:
    settings = {}
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        content = next(_CONTENT.finditer(line))[0].strip()
        if content:
            key, colon, value = (part.strip() for part in content.partition(":"))
            source = f"{path}, line {number}"
            if not colon:
                raise InputError("expected 'key: value', as in font.size: 8", source=source)
            settings[key] = _checked(key, re.sub(r'^"(.*)"$', r"\1", value), source)
    return settings


def _checked(key: str, value: str, source: str) -> Any:
    validators = matplotlib.rcParams.validate
    if key not in validators:
        guess = nearest(key, validators)
        hint = f"; did you mean {guess}?" if guess else ""
        raise InputError(f"is no setting of matplotlib{hint}", key, source=source)
    try:
        return validators[key](value)
    except (ValueError, TypeError) as error:
        raise InputError(str(error), key, source=source) from None


def _check_font(settings: dict[str, Any]) -> None:
    """Or matplotlib would take another, and warn of that for every piece of text."""
    fonts: Any = {key: value for key, value in settings.items() if key.startswith("font.")}
    with matplotlib.rc_context(fonts):
        for family in matplotlib.rcParams["font.family"]:
            try:
                findfont(FontProperties(family=[family]), fallback_to_default=False)
            except ValueError:
                message = f"the font {family} is not installed; STIXGeneral and DejaVu Serif are"
                raise InputError(message) from None
