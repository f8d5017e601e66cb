import codecs

import pytest

import gbsde

CLEAN = """\
spot: 100 # €
rate: 0.05
volatility: [0.15, 0.25]
legs:
  - {payoff: "max(S - 90, 0)", maturity: 0.25}
"""


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.replace("0.15, 0.25", "15%, 25%").replace("0.05", "5%"),
        CLEAN.replace("0.25}", "1/4}").replace("0.05", "5e-2").replace("100", '"100"'),
        CLEAN.replace("spot", "Spot").replace("payoff", "PAYOFF").replace("\n", "\r\n"),
        codecs.BOM_UTF8 + CLEAN.encode(),
        CLEAN.encode("utf-16"),
        CLEAN.encode("cp1252"),
    ],
    ids=range(6),
)
def test_a_file_as_people_save_it_gives_the_same_price(write, content):
    clean = gbsde.bounds(write(CLEAN, "clean.yaml"), 1e-2)
    assert gbsde.bounds(write(content), 1e-2).summary() == clean.summary()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.15, 0.25", "15, 25", r"line 3: volatility: 25 means 2500%.*\[0.15, 0.25\]"),
        ("0.15, 0.25", "15%, 25", "25 means 2500%"),
        ("0.15, 0.25", "0.25, 0.15", "wrong order"),
        ("0.15, 0.25", "0,15, 0,25", "decimal comma"),
        ("0.05", "5", "line 2: rate: 5 means 500%"),
        ("100", "-1", "must be positive"),
        ("100", str([1] * 251), "give from 1 to 250"),
        ("100", "[100, 100]", "S is a vector of length 2"),
        ("rate", "correlation", "needs two assets"),
        ("maturity", "maturty", "line 5: .*did you mean 'maturity'"),
        ("0.25}", "-1}", r"legs\[0\].maturity: expected a positive time"),
        ('"max(S - 90, 0)"', "max(S - 90, 0)", "a comma split a value here: quote"),
        ("S - 90", "s - 90", "did you mean S"),
        ("S - 90", "x - 90", "x has no meaning here"),
        ("S - 90", "log(S - 90)", r"legs\[0\].payoff: is nan at S"),
    ],
)
def test_a_bad_claim_is_refused_with_its_place_and_cause(write, old, new, message):
    with pytest.raises(gbsde.InputError, match=message):
        gbsde.load_claim(write(CLEAN.replace(old, new)))
