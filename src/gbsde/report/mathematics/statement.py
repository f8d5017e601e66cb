"""A problem or a claim, stated from the keys of its file. Each line has a label."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

from gbsde.formulas.tokens import tokenize
from gbsde.report.mathematics.formula_tex import BREAK, fenced, formula_tex, name_tex
from gbsde.report.mathematics.lines import Line, plain
from gbsde.report.mathematics.path_lines import has_path, path_lines

# key: its label, and its symbol in the equation
_SYMBOLS = {
    "x0": ("start", "X_0"),
    "drift": ("drift", r"\mu"),
    "h": ("drift with d⟨B⟩", "h"),
    "diffusion": ("diffusion", "D"),
    "terminal": ("terminal value", r"\varphi(x)"),
    "f": ("driver of dt", "f"),
    "g": ("driver of d⟨B⟩", "g"),
    "a": ("coefficient of Z dt", "a"),
    "b": ("coefficient of Z d⟨B⟩", "b"),
    "lower_obstacle": ("lower obstacle", "L"),
    "upper_obstacle": ("upper obstacle", "U"),
    "domain": ("stopped on leaving", "x"),
    "boundary": ("value on leaving", "Y"),
    "payments": ("added to Y", ""),
    "exact": ("exact solution", "u(t, x)"),
    "exact_y0": ("exact value", "Y_0"),
    "spot": ("spot", "S_0"),
    "rate": ("interest rate", "r"),
    "borrow_rate": ("rate on borrowing", "R"),
    "dividend": ("dividend yield", "q"),
}
_BANDS = {"volatility": r"\sigma", "correlation": r"\rho"}
_OPEN = ("none", "null", "inf", ".inf", "infinity")  # an end of the domain, less its sign
_NAMED = ("parameters", "definitions")
_MAX_ENTRIES = 10  # a longer vector stays text, since no line breaks within typeset brackets
_SERIES = rf", {BREAK}\; "
_D = r"\,\text{d}"


def state_problem(
    problem: Mapping[str, Any],
    sigma2: Sequence[float] = (),
    swept: Mapping[str, Sequence[float]] = {},
) -> list[Line]:
    """`sigma2` are a study's values for the lower end of the variance, and `swept` its others."""
    zero = [key for key in ("f", "g", "a", "b", "drift", "h") if str(problem.get(key)) == "0"]
    problem = {key: value for key, value in problem.items() if key not in zero}
    if "T" in swept:
        del problem["T"]
    if "parameters" in problem:
        replaced = {*swept, *["sigma2"] * bool(sigma2)}
        problem["parameters"] = {
            k: v for k, v in problem["parameters"].items() if k not in replaced
        }
    lines = list(_equations(problem))
    order = ["T", "dimension", "variance", "covariances", *_BANDS, *_SYMBOLS, "law"]
    order.insert(order.index("terminal"), "path")
    keys = [key for key in problem if key not in ("path", "events")] + ["path"] * has_path(problem)
    for key in sorted(keys, key=lambda key: order.index(key) if key in order else len(order)):
        lines += _lines(key, problem, sigma2)
    for name, values in swept.items():
        tex = f"{name_tex(name)} = {_SERIES.join(map(formula_tex, values))}"
        lines.append(Line("for each of", tex))
    return lines


def state_claim(claim: Mapping[str, Any]) -> list[Line]:
    keys = sorted(claim, key=lambda key: (key in _NAMED, key == "legs"))
    return [line for key in keys for line in _lines(key, claim)]


def _equations(problem: Mapping[str, Any]) -> Iterator[Line]:
    """The equation, with only the terms that this problem has."""
    several = _has_several_noises(problem)
    dot, colon = (r" \cdot ", r" \, :") if several else (r" \, ", "")
    variation, dB = rf"{colon}{_D}\langle B \rangle_t", rf"{_D}B_t"

    def term(driver: str, coefficient: str, differential: str) -> list[str]:
        parts = _present({driver: driver, coefficient: f"{coefficient}{dot}Z_t"}, problem)
        joined = " + ".join(parts)
        return [(f"({joined})" if len(parts) > 1 else joined) + differential] if parts else []

    state = "B"
    is_reflected = reflects(problem)
    if is_reflected or problem.keys() & {"x0", "drift", "h", "diffusion"}:
        state = "X"
        moves = _present({"drift": rf"\mu{_D}t", "h": f"h{variation}"}, problem)
        moves.append(f"D{dB}" if "diffusion" in problem else dB)
        moves += [r"\text{d}\ell_t"] * is_reflected
        yield Line("state", rf"\text{{d}}X_t = {' + '.join(moves)}")
    drivers = f" {BREAK}{{}}+ ".join(term("f", "a", f"{_D}t") + term("g", "b", variation))
    noise = "- Z_t" + (r" \cdot \text{d}B_t" if several else dB) + r" - \text{d}K_t"
    noise += rf" - u_x{_D}\ell_t" * is_reflected
    lower = _present({"lower_obstacle": "L"}, problem)
    upper = _present({"upper_obstacle": "U"}, problem)
    bounds = [*lower, "Y_t", *upper]
    reflected = r" + \text{d}A_t, \quad " + r" \le ".join(bounds) if len(bounds) > 1 else ""
    right = f"{drivers} {BREAK}{{}}{noise}" if drivers else f"{{{noise}}}"
    variables = "".join(f", {name}(T)" for name in _variables(problem))
    end = rf", \quad Y_T = \varphi({state}_T{variables})"
    yield Line("equation", rf"-\text{{d}}Y_t = {right}{reflected}{end}")


def reflects(problem: Mapping[str, Any]) -> bool:
    return any(isinstance(entry, Mapping) for _, entry in _ends(problem))


def _ends(problem: Mapping[str, Any]) -> list[tuple[Any, Any]]:
    """The position and the `boundary` of each closed end, unless one value stands for all."""
    boundary, domain = problem.get("boundary"), problem.get("domain")
    if not (domain and isinstance(boundary, list | Mapping)):
        return []
    positions = domain[0] if len(domain) == 1 else domain
    entries = boundary if isinstance(boundary, list) else [boundary] * 2
    pairs = zip(positions or (), entries, strict=False)
    return [(position, entry) for position, entry in pairs if not _is_open(position)]


def _is_open(end: Any) -> bool:
    return str(end).strip().lower().lstrip("+-") in _OPEN


def _end(position: Any, entry: Any, defined: Sequence[str]) -> Line:
    label, symbol = _SYMBOLS["boundary"]
    if isinstance(entry, Mapping):
        label, symbol, (entry,) = "reflecting end", "u_x", entry.values()
    try:
        place = rf"\quad \text{{at }} x = {formula_tex(position, defined)}"
        return Line(label, f"{symbol} = {formula_tex(entry, defined)} {place}")
    except ValueError:
        return Line(label, text=f"{symbol} = {plain(entry)}, at x = {plain(position)}")


def _variables(problem: Mapping[str, Any]) -> list[str]:
    return [name_tex(name) for name in problem.get("path") or ()]


def _has_several_noises(problem: Mapping[str, Any]) -> bool:
    if "covariances" in problem:
        return len(problem["covariances"][0]) > 1
    if _is_nested(problem.get("volatility")):
        return len(problem["volatility"]) > 1
    has_axes = "correlation" in problem or str(problem.get("dimension", 1)) not in ("1", "1.0")
    return "volatility" in problem and has_axes


def _is_nested(value: Any) -> bool:
    return isinstance(value, list) and any(isinstance(entry, list) for entry in value)


def _present(terms: Mapping[str, str], problem: Mapping[str, Any]) -> list[str]:
    """The terms whose keys the problem has."""
    return [tex for key, tex in terms.items() if key in problem]


def _lines(key: str, file: Mapping[str, Any], sigma2: Sequence[float] = ()) -> list[Line]:
    """A key that is not known here, or whose value is no formula, is shown as it was given."""
    try:
        return list(_typeset(key, file, sigma2))
    except ValueError:
        label = _SYMBOLS[key][0] if key in _SYMBOLS else key.replace("_", " ")
        return [Line(label, text=plain(file[key]))]


def _typeset(key: str, file: Mapping[str, Any], sigma2: Sequence[float]) -> Iterator[Line]:
    value: Any = file.get(key)  # events may come without a path
    defined = [head.partition("(")[0].strip() for name in _NAMED for head in file.get(name) or ()]

    def tex(entry: Any) -> str:
        return _array(entry, defined)

    def band(ends: Any) -> str:
        if not isinstance(ends, list):
            return f"= {tex(ends)}"
        low, high = ends
        left, low = ("(", r"\text{−∞}") if _is_open(low) else ("[", tex(low))
        right, high = (")", r"\text{∞}") if _is_open(high) else ("]", tex(high))
        return r"\in " + fenced(f"{low}, {high}", left, right)

    def bands(symbol: str, ends: Any) -> str:
        if not _is_nested(ends):
            return f"{symbol} {band(ends)}"
        return _listed([f"{symbol}_{i} {band(entry)}" for i, entry in enumerate(ends, start=1)])

    if key == "T":
        yield Line("horizon", f"T = {tex(value)}")
    elif key == "dimension":
        yield Line("axes of the state", f"n = {tex(value)}")
    elif key == "variance":
        low, high = value if isinstance(value, list) else (value, value)
        rate = r"\text{d}\langle B \rangle_t / \text{d}t"
        number = all(token.kind != "name" for token in tokenize(str(low)))
        if sigma2 or number or ("sigma2" in str(file) and low != "sigma2"):
            lows = _SERIES.join(map(tex, sigma2 or [low]))
            yield Line(
                "variance of B", rf"{rate} {band(['sigma2', high])}, \quad \sigma^2 = {lows}"
            )
        else:
            yield Line("variance of B", f"{rate} {band([low, high])}")
    elif key == "covariances":
        matrices = [f"Q_{{{i}}} = {tex(matrix)}" for i, matrix in enumerate(value, start=1)]
        yield Line("covariances of B", _listed(matrices))
    elif key == "law":
        outcomes = [tex(outcome) for outcome in value["outcomes"]]
        yield Line("moves of a substep", r"\xi = " + _SERIES.join(outcomes))
        for i, row in enumerate(value["probabilities"], start=1):
            yield Line(f"probabilities for Q{i}", _SERIES.join(map(tex, row)))
    elif key == "domain":
        yield Line("domain" if reflects(file) else _SYMBOLS[key][0], bands("x", value))
    elif key == "boundary" and _ends(file):
        yield from (_end(position, entry, defined) for position, entry in _ends(file))
    elif key == "path":
        yield from path_lines(file, defined, r"\text{d}\langle B \rangle_t")
    elif key == "payments":
        for time, amount in value.items():
            yield Line(_SYMBOLS[key][0], rf"{tex(amount)} \quad \text{{at }} t = {tex(time)}")
    elif key == "legs" and any(map(has_path, value)):
        for i, leg in enumerate(value, start=1):
            yield from _leg_in_lines(i, leg, defined)
    elif key == "legs":
        yield from (_leg(leg, defined) for leg in value)
    elif key in _NAMED:
        yield from (_definition(head, body, defined) for head, body in value.items())
    elif key == "volatility" and isinstance(value, Mapping):
        for time, ends in value.items():  # a time may be a date or a tenor, so it stays text
            yield Line(key, bands(_BANDS[key], ends), f"up to {plain(time)}")
        yield Line(key, text="The latest band also holds beyond its time.")
    elif key == "volatility" and not _is_nested(value) and _has_several_noises(file):
        yield Line(key, rf"\sigma_i {band(value)}", "on every axis")
    elif key == "correlation" and _is_nested(value):
        if len(value) > _MAX_ENTRIES:
            raise ValueError("the matrix is too large to typeset")
        yield Line(key, rf"\rho = {tex(value)}")
    elif key in _BANDS:
        yield Line(key, bands(_BANDS[key], value))
    elif key in _SYMBOLS:
        label, symbol = _SYMBOLS[key]
        symbol = symbol.replace("x)", ", ".join(["x", *_variables(file)]) + ")")
        yield Line(label, f"{symbol} = {tex(value)}")
    else:
        raise ValueError(f"{key} is no mathematics")


def _definition(head: str, body: Any, defined: Sequence[str]) -> Line:
    is_long_list = isinstance(body, list) and len(body) > _MAX_ENTRIES
    if not is_long_list:
        with suppress(ValueError):
            value = _array(body, defined) if isinstance(body, list) else formula_tex(body, defined)
            return Line("where", f"{formula_tex(head, defined)} = {value}")
    return Line("where", text=f"{head} = {plain(body) if isinstance(body, list) else body}")


def _leg(leg: Mapping[str, Any], defined: Sequence[str]) -> Line:
    """A maturity may be a date or a tenor, so it stays text, as the terms of exercise do."""
    terms = {key: value for key, value in leg.items() if key not in ("payoff", "quantity")}
    product = f"({leg['quantity']}) * ({leg['payoff']})" if "quantity" in leg else leg["payoff"]
    return Line("pays", formula_tex(product, defined), plain(terms))


def _leg_in_lines(number: int, leg: Mapping[str, Any], defined: Sequence[str]) -> Iterator[Line]:
    """The quantity stands with its terms, since it also multiplies what the events pay."""
    terms = {key: value for key, value in leg.items() if key not in ("payoff", "path", "events")}
    yield Line(f"leg {number}", text=plain(terms))
    yield from path_lines(leg, defined, rf"\sigma^2{_D}t")
    try:
        yield Line("payoff", formula_tex(leg["payoff"], defined))
    except ValueError:
        yield Line("payoff", text=plain(leg["payoff"]))


def _array(value: Any, defined: Sequence[str]) -> str:
    """A formula, or a vector or matrix of them."""
    if isinstance(value, str | int | float):
        return formula_tex(value, defined)
    if not isinstance(value, list):
        raise ValueError("this is no formula")
    rows = value if all(isinstance(row, list) for row in value) else [value]
    cells = [[_array(entry, defined).replace(BREAK, "") for entry in row] for row in rows]
    if rows is not value:
        return fenced(", ".join(cells[0]))
    return r"\begin{pmatrix} " + r" \\ ".join(map(" & ".join, cells)) + r" \end{pmatrix}"


def _listed(parts: Sequence[str]) -> str:
    return r", \quad ".join(parts)
