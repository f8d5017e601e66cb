import numpy as np
import pandas as pd
import pytest
from helpers import CONFIG
from scipy.stats import linregress

from gbsde import InputError
from gbsde.study import published
from gbsde.study.config import Study
from gbsde.study.csv_files import read_csv, write_csv
from gbsde.study.rates import fit_rate, fit_rates

SETTINGS = {"study": "s", "problem": "p", "sigma2": np.nan, "theta1": 0.0, "theta2": 0.0, "M": 1}
HEADER = "problem,sigma2,theta1,theta2,N,error,rate\n"


def errors(steps, values):
    rest = {"against": "exact", "resolution": 1e-15, "predicted_order": 1, "exact_fault": ""}
    sizes = {"signed_error": values, "error": np.abs(values), "max_error": np.abs(values)}
    return pd.DataFrame({**SETTINGS, "N": steps, **sizes, **rest})


def test_the_fit_is_scipys():
    steps, values = [8, 16, 32, 64], [0.9, 0.5, 0.22, 0.13]
    line = linregress(np.log(steps), np.log(values))
    assert fit_rate(steps, values) == pytest.approx((-line.slope, line.stderr))


@pytest.mark.parametrize(
    ("steps", "values", "why"), [([8], [0.1], "only one N"), ([8, 16], [0.1, 0.0], "error is 0")]
)
def test_a_rate_that_does_not_exist_is_marked(steps, values, why):
    (row,) = fit_rates(errors(steps, values)).itertuples()
    assert np.isnan(row.rate)
    assert why in row.note


@pytest.mark.parametrize(
    ("values", "note"),
    [
        ([-0.9, -0.3, -0.1], ""),
        ([0.9, 0.3, -0.1], "unreliable: the error changes its sign as N grows"),
        ([0.9, 0.003, 0.1], "unreliable: the errors scatter too widely about the fitted line"),
    ],
)
def test_a_rate_through_an_error_near_zero_is_marked(values, note):
    (row,) = fit_rates(errors([3, 9, 27], values)).itertuples()
    assert (row.rate, row.note) == (pytest.approx(1), note)


@pytest.mark.parametrize(
    ("printed", "computed", "decimals", "verdict"),
    [
        ("8.10E-03", 8.104e-3, None, "agrees"),
        ("8.10E-03", 8.14e-3, None, "close"),
        ("8.10E-03", 8.14e-3, 4, "agrees"),
        ("8.12E-03", 8.16e-3, 4, "close"),
        ("8.10E-03", 8.19e-3, None, "differs"),
        ("1.00E-04", 1.4e-4, 4, "close"),
        ("1.00E-04", 2.1e-4, 4, "differs"),
    ],
)
def test_the_rule_of_comparison(write, printed, computed, decimals, verdict):
    table = published.read_published(write(f"{HEADER}p,,0,0,8,{printed},1.0\n", "printed.csv"))
    study = Study(name="s", problem="p", N=8, published_decimals=decimals)
    assert published.compare_errors(study, errors([8], [computed]), table).verdict.item() == verdict


def test_printed_values_read_alike_from_a_european_spreadsheet(write):
    path = CONFIG / "reference/published.csv"
    saved = path.read_text().replace(",", ";").replace(".", ",").replace("\n", "\r\n")
    theirs = published.read_published(write(saved.encode("utf-8-sig"), "saved.csv"))
    pd.testing.assert_frame_equal(theirs, published.read_published(path))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("p,,0,0,8,x,1", "error: could not"),
        ("p,,0,0,8,,1", "positive"),
        ("p,,0,0,8,1,1\n" * 2, "two rows"),
    ],
)
def test_bad_printed_values_are_refused(write, rows, message):
    with pytest.raises(InputError, match=message):
        published.read_published(write(HEADER + rows, "printed.csv"))


def test_a_csv_file_reads_back_exactly_and_holds_no_formula(tmp_path):
    frame = pd.DataFrame({"problem": ["=1+1", "'a", "007", "NA", 'b,"c"'], "y0": np.arange(5) / 3})
    write_csv(tmp_path / "table.csv", frame)
    assert "\n'=1+1," in (tmp_path / "table.csv").read_text()
    pd.testing.assert_frame_equal(read_csv(tmp_path / "table.csv"), frame, check_exact=True)
