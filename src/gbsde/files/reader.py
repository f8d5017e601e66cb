"""The one reader of problems, claims and configs: a document, checked by a typed model."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Annotated, Any, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainValidator,
    ValidationError,
    WithJsonSchema,
    model_validator,
)

from gbsde.errors import InputError, nearest, under
from gbsde.files.document import Document
from gbsde.formulas.formula import Scope

_SCALAR = {"type": ["number", "string"]}


def _scalar(value: Any) -> Any:
    if isinstance(value, str | int | float):
        return value
    raise InputError("expected one number or formula" if value is not None else "has no value")


def _nested(value: Any) -> Any:
    return [_nested(entry) for entry in value] if isinstance(value, list) else _scalar(value)


def _schedule(value: Any, check: Callable[[Any], Any], advice: str) -> Any:
    """A plain value, or a mapping from times to entries that pass `check`."""
    if not isinstance(value, Mapping):
        return _nested(value)
    for key, entry in value.items():
        with under(key):
            if entry is None:
                raise InputError(f"has no value; {advice}")
            check(entry)
    return value


def _by_time(value: Any) -> Any:
    return _schedule(value, _scalar, "write decimals with a point, and quote a formula")


def _bands(value: Any) -> Any:
    return _schedule(value, _nested, "put brackets around each band, as in [20%, 30%]")


def _table(value: Any) -> Any:
    if value is not None and not isinstance(value, str | Mapping):
        raise InputError("expected the path of a file, or a mapping with one under 'file'")
    return value


def read_whole(value: Any) -> int:
    number = Scope().number(value)
    if number < 1 or number % 1:
        raise InputError(f"expected a whole number from 1 up, not {number:g}")
    return int(number)


def read_positive(value: Any) -> float:
    if (number := Scope().number(value)) <= 0:
        raise InputError(f"expected a positive number, not {number:g}")
    return number


def as_list(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


# Formulas stay text here; they are parsed where their parameters are known.
Expression = Annotated[Any, PlainValidator(_scalar), WithJsonSchema(_SCALAR)]
Expressions = Annotated[
    Any, PlainValidator(_nested), WithJsonSchema({"type": ["number", "string", "array"]})
]
Schedule = Annotated[
    Any,
    PlainValidator(_by_time),
    WithJsonSchema({"type": ["number", "string", "object"], "additionalProperties": _SCALAR}),
]
Bands = Annotated[
    Any, PlainValidator(_bands), WithJsonSchema({"type": ["number", "string", "array", "object"]})
]
TableFile = Annotated[Any, PlainValidator(_table), WithJsonSchema({"type": ["string", "object"]})]
Real = Annotated[float, BeforeValidator(lambda v: Scope().number(v)), WithJsonSchema(_SCALAR)]
Positive = Annotated[float, BeforeValidator(read_positive), WithJsonSchema(_SCALAR)]
Whole = Annotated[int, BeforeValidator(read_whole)]


class Model(BaseModel):
    """Keys match in any letter case, and an unknown one is refused with the nearest valid key."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _match_keys(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            raise InputError(f"expected 'key: value' pairs, with keys among {cls._keys()}")
        names = {name.lower(): name for name in cls.model_fields}
        matched = {}
        for key, value in data.items():
            name = names.get(str(key).strip().lower())
            if name is None:
                raise InputError(cls._unknown(str(key), value), str(key))
            if name in matched:
                raise InputError("is given twice, in different letter case; keep one", key)
            matched[name] = value
        return matched

    @classmethod
    def _keys(cls) -> str:
        return ", ".join(cls.model_fields)

    @classmethod
    def _unknown(cls, key: str, value: Any) -> str:
        if guess := nearest(key, cls.model_fields):
            return f"unknown key; did you mean '{guess}'?"
        if value is None:
            return "a comma split a value here: quote a formula, and write decimals with a point"
        return f"unknown key; the keys here are {cls._keys()}"


M = TypeVar("M", bound=Model)


@contextmanager
def located(document: Document) -> Iterator[None]:
    """Give an InputError raised inside the file and line of its key."""
    try:
        yield
    except InputError as error:
        error.source = error.source or document.locate(error.key)
        raise


def validate(model: type[M], document: Document) -> M:
    with located(document):
        try:
            return model.model_validate(document.data)
        except ValidationError as errors:
            first = errors.errors()[0]
            cause = first.get("ctx", {}).get("error")
            if isinstance(cause, InputError):
                raise InputError(cause.message, *first["loc"], *cause.key) from None
            message = first["msg"].replace("Input should be", "expected")
            if first["type"] == "missing":
                message = "is missing; add it"
            raise InputError(message, *first["loc"]) from None
