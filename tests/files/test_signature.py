import inspect
import subprocess
import sys
from collections.abc import Mapping, Sequence
from typing import NotRequired, TypedDict

import pytest

import gbsde
from gbsde.files.document import Document, read_document
from gbsde.files.forms import Array, TableSource
from gbsde.files.signature import file_model, read_arguments, resolved_paths
from gbsde.pipeline.schemas import schemas

Stop = TypedDict("Stop", {"at": float, "from": NotRequired[Array]})


class Trip:
    """A class with one key of each kind.

    Args:
        length: how far,
            in miles: not in hours.
        speeds, tolls: by road.

    Attributes:
        length: not the description of a key.
    """

    def __init__(
        self,
        *,
        length: float | str,
        speeds: float | Sequence[float] = 1,
        tolls: Mapping[str, float] | None = None,
        stops: Sequence[Stop] | None = None,
        end: float | Stop | None = None,
        roads: TableSource = None,
    ): ...


def read(**data):
    return read_arguments(Trip, Document(data, "trip"))


def test_a_signature_alone_declares_the_keys(tmp_path):
    given = {
        "length": "2",
        "speeds": [["1"], "2"],
        "stops": [{"at": "1", "from": ["0"]}, {"at": "2"}],
        "end": {"at": "3"},
        "roads": "a.csv",
    }
    assert read(**given, tolls=None) == given
    assert resolved_paths(Trip, given, tmp_path) == {"roads": tmp_path / "a.csv"}


@pytest.mark.parametrize(
    ("data", "key", "message"),
    [
        ({"length": ["1"]}, ("length",), "expected one number"),
        ({"speeds": None}, ("speeds",), "has no value"),
        ({"speed": "1"}, ("speed",), "did you mean 'speeds'"),
        ({"tolls": {"a": ["1"]}}, ("tolls", "a"), "expected one number"),
        ({"stops": [{"from": "1"}]}, ("stops", 0, "at"), "is missing"),
        ({"stops": [None]}, ("stops", 0), "with keys among at, from"),
        ({"roads": ["a.csv"]}, ("roads",), "expected the path of a file"),
    ],
)
def test_a_value_of_the_wrong_shape_is_refused_by_its_key(data, key, message):
    with pytest.raises(gbsde.InputError, match=message) as caught:
        read(**{"length": "1"} | data)
    assert caught.value.key == key


def test_descriptions_come_from_the_docstring():
    schema = file_model(Trip).model_json_schema()
    assert schema["description"] == "A class with one key of each kind."
    assert schema["properties"]["length"]["description"] == "how far, in miles: not in hours."
    assert schema["properties"]["tolls"]["description"] == "by road."


@pytest.mark.parametrize("name", ["problem", "claim"])
def test_every_key_has_an_entry_in_its_docstring(name):
    schema = schemas()[name]
    for record in (schema, *schema["$defs"].values()):
        for key, entry in record["properties"].items():
            assert entry.get("description"), f"{record['title']}: {key}"


def test_a_parameter_may_be_a_list(write):
    document = read_document(write("{T: 1, terminal: x, parameters: {w: [1, 2], k: 3}}"))
    assert read_arguments(gbsde.Problem, document)["parameters"] == {"w": ["1", "2"], "k": "3"}


def test_a_legs_signature_shows_its_terms_and_a_subclass_keeps_them():
    class Named(gbsde.Leg):
        label: str

    assert inspect.signature(gbsde.Leg).parameters["knock_in"].default is None
    assert Named("S", 1, exercise="american").exercise == "american"


def test_python_callers_import_no_file_reader():
    program = (
        "import sys, gbsde; gbsde.Problem(T=1, variance=1, terminal='x')\n"
        "gbsde.Claim(spot=9, volatility=0.2, legs=[gbsde.Leg('S', 1)])\n"
        "print({'pydantic', 'yaml'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", program]).strip() == b"set()"


def test_files_are_read_without_docstrings(write):
    path = write("{spot: 9, volatility: 0.2, legs: [{payoff: S, maturity: 2}]}")
    program = "import sys, gbsde; print(gbsde.load_claim(sys.argv[1]).maturity)"
    assert subprocess.check_output([sys.executable, "-OO", "-c", program, path]).strip() == b"2.0"
