import math
from xml.etree import ElementTree

import pytest
import yaml
from helpers import CONFIG
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from gbsde.errors import InputError
from gbsde.formulas.formula import Formula, Scope
from gbsde.report.mathematics.formula_tex import BREAK, formula_tex
from gbsde.report.mathematics.mathml import display
from gbsde.report.mathematics.statement import state_claim, state_problem

FORMULAS = st.recursive(
    st.sampled_from(["x", "y", "2", "3", "0.5"]),
    lambda part: st.one_of(
        st.builds("{} {} {}".format, part, st.sampled_from("+-*/^"), part),
        st.builds("({}) {} ({})".format, part, st.sampled_from("+-*/^"), part),
        st.builds(str.format, st.sampled_from(["-{}", "-({})", "exp({})", "sin({})"]), part),
    ),
    max_leaves=7,
)


def read_aloud(element):
    """Python for what a reader sees: brackets that are not drawn do not count."""
    tag, parts = element.tag.rpartition("}")[2], [read_aloud(child) for child in element]
    if tag == "mfrac":
        return "(({})/({}))".format(*parts)
    if tag == "msup":
        return "{}**({})".format(*parts)
    text = "*" if tag == "mspace" else element.text or "".join(parts)
    return text.translate(str.maketrans("−·⋅", "-**"))


def read(tex):
    return read_aloud(ElementTree.fromstring(display(tex)))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@settings(max_examples=300)
@given(FORMULAS)
def test_what_is_typeset_has_the_formulas_value(formula):
    names = {"x": 0.7, "y": 1.3, "e": math.e, "sin": math.sin}
    try:
        expected = eval(formula.replace("^", "**"), names | {"exp": math.exp})
        function = Formula(formula, ("x", "y"), Scope())
    except (ArithmeticError, TypeError, InputError):
        assume(False)
    assume(isinstance(expected, float) and abs(expected) < 1e6)
    parsed = function(0.7, 1.3)
    assume(math.isfinite(parsed))
    assert eval(read(formula_tex(formula)), names) == pytest.approx(parsed, rel=1e-4, abs=1e-9)


@pytest.mark.parametrize(
    ("formula", "tex"),
    [
        ("exp(-z^2 / 2) / sqrt(2*pi)", r"\frac{\text{e}^{{-{z}^{2}/2}}}{\sqrt{2\,\pi}}"),
        ("np.abs(x1) − u_x²", r"\left|x_{1}\right|{}-u_{x}^{2}"),
        ("last_fixing / rho_low", r"\frac{\text{last_fixing}}{\rho_{\text{low}}}"),
        ("2 * (1/2) * 3", r"2\cdot\frac{1}{2}\cdot3"),
        ("lambda * 15% * 1e-3", r"\lambda\cdot15\%\cdot10^{-3}"),
        ("sigma2^2", r"{(\sigma^{2})}^{2}"),
        ("0 < x <= 1 or x > 2", r"𝟙\{0<x\le1\text{or}x>2\}"),
        ("0 < x < y < 1", r"𝟙\{0<x<y<1\}"),
        ("(0 < x) < 1", r"𝟙\{𝟙\{0<x\}<1\}"),
        ("x or y or t", r"𝟙\{x\ne0\text{or}y\ne0\text{or}t\ne0\}"),
        ("x or y and t", r"𝟙\{x\ne0\text{or}(y\ne0\text{and}t\ne0)\}"),
        ("sum(w * S^2) - max(S)", r"\text{sum}(w\,{S}^{2}){}-\text{max}(S)"),
        ("where(x, 1, 0)", r"\begin{cases}1&\text{if}x\ne0\\0&\text{otherwise}\end{cases}"),
    ],
)
def test_notation(formula, tex):
    assert formula_tex(formula).replace(BREAK, "").replace(" ", "") == tex


def test_the_deepest_formula_that_is_typeset():
    assert read(formula_tex("x" + "^x" * 120)).count("**") == 120


def test_a_files_own_function_hides_the_built_in_one():
    lines = state_problem({"terminal": "abs(x)", "definitions": {"abs(s)": "s"}})
    assert [read(line.tex) for line in lines[1:]] == ["φ(x)=abs(x)", "abs(s)=s"]


def test_a_vector_parameter_is_typeset_unless_it_is_long():
    *_, short, long = state_problem({"parameters": {"w": [1, "2*k"], "v": [0.5] * 11}})
    assert read(short.tex) == "w=(1,2*k)"
    assert (long.tex, long.text) == ("", f"v = {[0.5] * 11}")


@pytest.mark.parametrize("name", ["_", "a_b_c", "é漢", "x_", "frac", "__1", "θ₁"])
def test_any_name_is_shown_whole(name):
    assert read(formula_tex(f"{name} + 1")) == f"{name}+1"


@pytest.mark.parametrize("body", ["1 +", "<b>", "x + " * 2000 + "x", "f(x)(y)", "()", "(1, 2)"])
def test_what_is_too_long_or_no_formula_stays_text(body):
    *_, good, bad = state_problem({"definitions": {"good": "x", "unused": body}})
    assert good.tex and (bad.tex, bad.text) == ("", f"unused = {body}")


@pytest.mark.parametrize("path", sorted(CONFIG.glob("[pc]*/*.yaml")), ids=lambda path: path.stem)
def test_every_ready_file_is_stated(path):
    given = yaml.safe_load(path.read_text("utf-8"))
    lines = state_problem(given) if path.parent.name == "problems" else state_claim(given)
    assert len(lines) >= len(given)
    assert all("\\" not in read(line.tex) for line in lines if line.tex)
    assert path.parent.name == "claims" or all(line.tex for line in lines)


def test_a_general_equation():
    problem = {
        "variance": ["0.04 * t", "1 + x^2"],
        "x0": 100,
        "drift": "0.05 * x",
        "diffusion": "x",
        "h": 1,
        "f": "max(z - y, 0)",
        "lower_obstacle": "100 - x",
        "upper_obstacle": 200,
        "domain": [0, None],
        "boundary": 0,
    }
    shown = {line.label: read(line.tex).replace("*", "") for line in state_problem(problem)}
    assert shown["state"] == "dXt=μdt+hd⟨B⟩t+DdBt"
    assert shown["equation"] == "-dYt=fdt-ZtdBt-dKt+dAt,L≤Yt≤U,YT=φ(XT)"
    assert shown["variance of B"] == "d⟨B⟩t/dt∈[0.04t,1+x(2)]"
    assert shown["stopped on leaving"] == "x∈[0,∞)"
    assert shown["driver of dt"] == "f=max(z-y,0)"
    assert len(shown) == len(problem) + 2


def test_a_claims_dates_and_terms_stay_text():
    leg = {"payoff": "S - 1", "quantity": -2, "maturity": "3m", "knock_out": {"above": 125}}
    date, rate, pays = state_claim(
        {"legs": [leg], "valuation_date": "2027-01-04", "rate": {"1y": 0.03}}
    )
    assert (date.text, rate.text) == ("2027-01-04", "1y: 0.03")
    assert (read(pays.tex), pays.text) == ("-2*(S-1)", "maturity: 3m; knock out: (above: 125)")


def test_a_box_of_volatilities():
    box = {"volatility": [0.5, 1], "correlation": [[1, 0.3], [0.3, 1]], "dimension": 2, "g": 1}
    shown = {line.label: line.tex for line in state_problem(box)}
    assert read(shown["volatility"]) == "σi∈[0.5,1]"
    assert r"1 & 0.3 \\ 0.3 & 1" in shown["correlation"]
    assert read(shown["axes of the state"]) == "n=2"
    assert r"Z_t \cdot" in shown["equation"]
    one_noise = {"variance": [0.25, 1], "dimension": 2, "diffusion": [[1], ["x1"]]}
    assert not any(r"\cdot" in line.tex or line.text for line in state_problem(one_noise))


def test_a_band_by_time_has_a_line_for_each_period():
    *periods, _ = state_claim({"volatility": {"2027-02-03": ["20%", "30%"], "1y": 0.2}})
    shown = [(read(line.tex), line.text) for line in periods]
    assert shown == [("σ∈[20%,30%]", "up to 2027-02-03"), ("σ=0.2", "up to 1y")]
