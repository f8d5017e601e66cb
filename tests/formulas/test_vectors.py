import numpy as np
import pytest

from gbsde import InputError
from gbsde.formulas.formula import Scope
from gbsde.model.coefficient import Coefficient
from gbsde.model.line import line_along
from gbsde.scheme.survey.kinks import find_kinks, search


def function(text, dimension=3, arguments="x", definitions=None, **parameters):
    return Coefficient(text, ("f",), arguments, dimension, Scope(parameters, definitions))


@pytest.mark.parametrize("dimension", [1, 2, 100])
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("sum(x)", lambda x, w: x.sum(0)),
        ("sum(w * x^2)", lambda x, w: w @ x**2),
        ("prod(1 + x / 10)", lambda x, w: (1 + x / 10).prod(0)),
        ("mean((x - mean(x))^2)", lambda x, w: x.var(0)),
        ("max(x) - 2 * min(x)", lambda x, w: x.max(0) - 2 * x.min(0)),
        ("max(w * x)", lambda x, w: (w * x.T).max(1)),
        ("sum(max(x, 0.5, w))", lambda x, w: np.maximum(x.T, w.clip(0.5)).sum(1)),
        (
            "sum(where(0.2 < x < 0.7, -x, 1))",
            lambda x, w: np.where(abs(x - 0.45) < 0.25, -x, 1).sum(0),
        ),
        ("norm(x)", lambda x, w: np.linalg.norm(x, axis=0)),
    ],
)
def test_vectors_act_as_numpys_do(text, expected, dimension):
    random = np.random.default_rng(0)
    x, w = random.random((dimension, 7)), random.random(dimension)
    f = function(text, dimension, definitions={"norm(v)": "sqrt(sum(v^2))"}, w=w)
    assert f(0.0, list(x)) == pytest.approx(expected(x, w), rel=1e-12)


def test_a_reduction_is_the_formula_written_out():
    whole = function("mean(2 * S) + S2", arguments="S")
    assert whole.identity == function("(2*S1 + 2*S2 + 2*S3) / 3 + S2", arguments="S").identity
    assert function("x50", 50)(0.0, list(np.arange(1.0, 51))) == 50


def test_z_is_as_long_as_the_noise():
    f = Coefficient("mean(z) + mean(x)", ("f",), "txyz", 3, Scope(), noise_dimension=2)
    assert f(0.0, [1.0, 2.0, 3.0], 0.0, [10.0, 30.0]) == 22


def test_vector_parameters_are_constants():
    scope = Scope({"k": 2, "w": ["k", "600%"], "share": "w / sum(w)"})
    assert scope.number("max(share)") == 0.75
    assert function("sum(w)", w=[1, 2]).constant == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x^2", r"x is a vector of length 50.*sum\(x\), or use the entries, such as x1"),
        ("max(x - 1, 0)", "x is a vector of length 50"),
        ("sum(x) * w", r"w is a vector of length 2.*as in sum\(w\)$"),
        ("sum(w * x)", r"2 and 50 entries.*column 7"),
        ("sum(x, x)", r"sum takes 1 argument\(s\), not 2"),
        ("max(x1)", r"max takes 2 argument\(s\), not 1"),
        ("x51", "x51 has no meaning here: this formula may use x1 … x50 "),
        ("prodd(x)", "did you mean prod"),
        ("sum(1 / (w - 2))", "overflows or is undefined"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        function(text, 50, w=[1, 2])


@pytest.mark.parametrize(
    ("value", "message"),
    [([], "w: the list is empty"), ([1, [2]], r"w\[1\]: expected a finite number")],
)
def test_a_list_holds_numbers(value, message):
    with pytest.raises(InputError, match=message):
        Scope({"w": value})


def test_a_call_that_lost_its_zero_is_refused():
    with pytest.raises(InputError, match="max takes 2"):
        function("max(S - 100)", 1, "S")


def test_vectors_cannot_explode():
    with pytest.raises(InputError, match="vectors written out"):
        function("sum(x" + "+x" * 2000 + ")", 100)


def test_a_files_own_names_keep_their_meaning():
    x, z = [1.0, 2.0, 3.0, 4.0], [5.0, 6.0, 7.0, 8.0]

    def value(text, **given):
        return function(text, 4, "txyz", **given)(0.0, x, 0.0, z)

    assert value("z * z2 + mean", z=10, mean=1) == 61
    assert value("z + sum(x1, x2)", definitions={"z": "x3", "sum(a, b)": "a - b"}) == 2
    assert value("x4 + sum(x)", x4=100) == 110


def test_structure_is_seen_through_vectors():
    assert function("sum(x * z) - y", arguments="txyz").is_affine_in_unknowns
    assert not function("prod(z)", arguments="txyz").is_affine_in_unknowns
    assert function("-sum(w * t * y)", arguments="txyz", w=[1, 2]).is_multiple_of_y
    assert not function("-sum(x) * y", arguments="txyz").is_multiple_of_y
    assert function("max(x) - mean(x)").is_piecewise_linear
    assert function("prod(x > 0)").may_jump and not function("max(x)").may_jump


def test_kinks_are_found_in_vector_formulas():
    nodes = np.linspace(-4, 4, 9)
    strip = function("sum(max(x - K, 0))", 1, K=[-0.5, 1.25])
    assert [kink.position for kink in find_kinks(strip, 0.0, nodes)] == [-0.5, 1.25]
    line = line_along(function("max(x) + sum(x > 2.5)"), lambda s: (0.0, [0.3, s, -1.0]))
    kinks = search(line, nodes).kinks
    assert [kink.position for kink in kinks] == pytest.approx([0.3, 2.5])
    assert [kink.jump for kink in kinks] == [False, True]
