"""An `exact` that is not the solution is named, and a true one never is."""

import pytest
from helpers import CONFIG, problem
from project import Project

import gbsde
from gbsde.model.problem_file import read_problem
from gbsde.study.csv_files import read_csv
from gbsde.study.exact import exact_fault

READY = {path.stem: read_problem(path)[1] for path in sorted(CONFIG.glob("problems/*.yaml"))}
KNOWN = [name for name, terms in READY.items() if "exact" in terms and "path" not in terms]
CALL = "x * ncdf(x / sqrt(T - t)) + sqrt((T - t) / (2 * pi)) * exp(-x^2 / (2 * (T - t)))"


def fault(name, **changes):
    return exact_fault(gbsde.Problem(**READY[name] | changes))


@pytest.mark.parametrize("name", KNOWN)
def test_a_ready_solution_passes_and_a_slightly_wrong_one_does_not(name):
    exact = READY[name]["exact"]
    assert fault(name) == ""
    assert "'exact' does not agree with 'terminal'" in fault(name, exact=f"{exact} + 0.01")
    wrong = fault(name, f=f"{READY[name].get('f', 0)} + 0.01")
    assert wrong.startswith("'exact' does not solve the equation: at t = ")


@pytest.mark.parametrize(
    "terms",
    [
        {"terminal": "max(x, 0)", "exact": CALL},
        {"terminal": "0", "exact": "0"},
        {"terminal": "1e9 + x^2", "exact": "1e9 + x^2 + T - t"},
        {"T": 1e-4, "terminal": "1e-9 * x^2", "exact": "1e-9 * (x^2 + T - t)"},
        {"terminal": "sin(40 * x)", "variance": 1, "exact": "exp(800 * (t - T)) * sin(40 * x)"},
        {"terminal": "x", "f": "-500 * y", "exact": "exp(500 * (t - T)) * x"},
        {"terminal": "x^2", "x0": 100, "diffusion": "x / 5", "exact": "x^2 * exp((T - t) / 25)"},
        {"terminal": "0", "lower_obstacle": "1", "exact": "1"},
        {
            "domain": [0, 1],
            "boundary": {"derivative": "2 * y"},
            "terminal": "exp(2 * x)",
            "exact": "exp(2 * x + 2 * (T - t))",
        },
        {
            "domain": [0, None],
            "boundary": {"derivative": 1},
            "lower_obstacle": "2",
            "terminal": "2",
            "exact": "2",
        },
        {
            "covariances": [[[1, 0], [0, 4]]],
            "diffusion": [[1, 2], [0, 1]],
            "a": [0, 1],
            "terminal": "x1 + x2^2",
            "exact": "x1 + (x2 + T - t)^2 + 6 * (T - t)",
        },
    ],
    ids=lambda terms: terms["exact"][:30],
)
def test_other_true_solutions_pass(terms):
    assert exact_fault(problem(**terms)) == ""


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("concave", {"exact": "-exp((T - t) / 2) * cosh(x)"}, "does not solve"),
        ("cubic", {"variance": [0.5, 1]}, "does not solve"),
        ("lower-obstacle", {"lower_obstacle": None}, "does not solve"),
        ("payments", {"payments": {0.5: "2 * paid"}}, "'payments': at t = 0.5"),
        ("domain", {"boundary": 0.1}, "'boundary': at t = "),
        ("reflection", {"boundary": {"derivative": 0.001}}, "where 0.001 is due"),
        (
            "reflection",
            {"boundary": [{"derivative": 0}, {"derivative": "y"}]},
            "x = 3.14 its deriv",
        ),
        ("reflection", {"boundary": [{"derivative": 0}, 0]}, "'boundary': at t = "),
        ("convex", {"exact_y0": 1.65}, "'exact_y0': at t = 0, x = 0 it is 1.64872, where 1.65"),
    ],
)
def test_each_part_of_the_problem_counts(name, changes, message):
    assert message in fault(name, **changes)


def test_the_workflow_names_exact_and_trusts_no_rate(tmp_path):
    config = "name: small\nstudies: [{name: a, problem: a.yaml, N: [2, 4]}]"
    project = Project(tmp_path / "project", config)
    project.write("config/a.yaml", "{T: 1, variance: [0.25, 1], terminal: sin(x), exact: sin(x)}")
    project.run("results/small/tables/verdict.txt")
    verdict = (project.results / "tables/verdict.txt").read_text("utf-8")
    assert verdict.startswith("In a, 'exact' does not solve the equation")
    assert "the exact Y₀" not in verdict and "expected rate" not in verdict
    assert read_csv(project.results / "tables/rates.csv").note.item().startswith("unreliable")


@pytest.mark.parametrize(
    ("terms", "rate"),
    [
        # The sum of 12 axes has at most the variance 12 + 12 * 11 * 0.6.
        ({"dimension": 12, "correlation": (0.2, 0.6), "terminal": "sum(x)^2"}, 91.2),
        # 1.2 σ1 σ2 - σ1² is greatest at σ2 = 1 and σ1 = 0.6, which is no corner.
        ({"dimension": 2, "correlation": 0.6, "terminal": "2 * x1 * x2 - x1^2"}, 0.36),
        (
            {
                "volatility": [(0.5, 1)],
                "dimension": 2,
                "diffusion": [[1], [2]],
                "terminal": "x1 * x2",
            },
            2,
        ),
    ],
)
def test_a_box_is_held_to_its_true_worst_case(terms, rate):
    def fault(rate):
        exact = f"{terms['terminal']} + {rate} * (T - t)"
        return exact_fault(
            problem(**{"variance": None, "volatility": (0.5, 1)} | terms, exact=exact)
        )

    assert fault(rate) == ""
    assert "does not solve the equation" in fault(0.98 * rate)
