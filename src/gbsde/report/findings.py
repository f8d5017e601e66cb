"""What one study or one claim shows, in sentences drawn from the CSV tables."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from gbsde.report.comparison import agreement, comparisons, distance
from gbsde.report.digits import money
from gbsde.report.labels import (
    VARIANT,
    counted,
    engine_label,
    groups,
    listed,
    order,
    settings,
    share,
    span,
)
from gbsde.scheme.simulated import ESTIMATE, INNER_BOUND, meaning
from gbsde.study.config import ClaimEntry, Study
from gbsde.study.rates import SLACK, UNRELIABLE
from gbsde.study.results import Results

LISTED = 3  # examples in a sentence
STALLED = 0.25  # at half the least order of any scheme here, errors level off rather than fall


class Finding(NamedTuple):
    fine: bool  # or else it needs the reader's attention
    text: str


def of(results: Results, owner: Study | ClaimEntry) -> list[Finding]:
    return _of_study(results, owner) if isinstance(owner, Study) else _of_claim(results, owner)


def _of_study(results: Results, study: Study) -> list[Finding]:
    errors, rates = (results.rows(name, study=study.name) for name in ("errors", "rates"))
    findings = [*wrong_exact(results, study), *_against_published(results, study)]
    if errors.against.iloc[0] != "exact":
        findings.append(Finding(True, finer_solve(errors)))
    findings += _of_simulation(errors)
    findings += _rates(errors, rates)
    findings += order_in_space(results, study)
    for row in errors[errors.warnings != ""].head(LISTED).to_dict("records"):
        findings.append(Finding(False, f"A warning at {settings(row)}: {row['warnings']}."))
    return findings


def simulated(rows: pd.DataFrame) -> pd.DataFrame:
    """Those of the errors or the prices that come from random paths."""
    return rows[rows.kind != ""] if "kind" in rows else rows[:0].assign(kind="")


def _of_simulation(errors: pd.DataFrame) -> Iterator[Finding]:
    if (rows := simulated(errors[errors.N.max() == errors.N])).empty:
        return
    is_bound = (rows.kind == INNER_BOUND).all()
    yield Finding(
        True,
        f"{meaning(INNER_BOUND if is_bound else ESTIMATE, is_lower=False).replace('Y_0', 'Y₀')} "
        f"At the largest N, the standard error is {span(rows.sampling_error, '.1e')}. Halving the "
        f"step changed Y₀ by {span(rows.step_effect, '.1e')}, and the last two rounds of learning "
        f"by {span(rows.policy_gain, '.1e')}. The best constant scenario gives "
        f"{span(rows.best_constant, '.3g')}.",
    )


def _against_published(results: Results, study: Study) -> Iterator[Finding]:
    """One for each M."""
    compared = comparisons(results, study)
    if study.published and not compared:
        yield Finding(False, "The published values have none of these cases.")
    for comparison in compared:
        which = f" with {comparison.substeps}" * (len(compared) > 1)
        if comparison.reproduces:
            yield Finding(True, f"Reproduces{which}: {agreement([comparison])}.")
        else:
            yield Finding(False, f"Does not reproduce{which}: the {distance(comparison.errors)}.")


def wrong_exact(results: Results, study: Study) -> list[Finding]:
    """At most one, for the first variant with which `exact` is not the solution."""
    errors = results.rows("errors", study=study.name)
    findings = []
    for row in errors[errors.exact_fault != ""].head(1).to_dict("records"):
        variant = {k: v for k, v in row.items() if k == "sigma2" or k.startswith("parameter_")}
        which = f", with {settings(variant)}" if study.sigma2 or study.parameters else ""
        text = f"In {study.heading}{which}, {row['exact_fault']}."
        findings.append(Finding(False, f"{text} The errors mean nothing until it is corrected."))
    return findings


def order_in_space(results: Results, study: Study) -> list[Finding]:
    """At most one, for a study that sweeps dx."""
    if not study.sweeps_dx:
        return []
    rates = results.rows("space_rates", study=study.name).difference_rate.dropna()
    if rates.empty:
        why = "it takes three spacings, with which Y₀ differs"
        return [Finding(True, f"{study.heading} shows no order in space: {why}.")]
    text = f"In {study.heading}, Y₀ changes with the spacing at the rate {span(rates, '.2f')}."
    return [Finding(True, text)]


def finer_solve(errors: pd.DataFrame) -> str:
    """What stood in for the exact solution of one study."""
    return (
        "With no exact solution, errors are measured against a finer solve, which gives "
        f"Y₀ = {true_values(errors)}."
    )


def true_values(errors: pd.DataFrame) -> str:
    """Y₀ as the errors were measured against it, for each variant if that matters."""
    labels, parts = zip(*groups(errors, VARIANT), strict=True)
    rows = pd.concat([part.head(1) for part in parts])
    values = rows.y0 - rows.signed_error
    texts = [f"{value:.6g}" for value in values.where(values.abs() > 1e-15 * rows.y0.abs(), 0)]
    if len(set(texts)) == 1:
        return texts[0]
    if len(texts) > LISTED:
        return (
            f"{span(values, '.6g')}, by {'σ²' if rows.sigma2.nunique() == len(rows) else 'setting'}"
        )
    return listed(f"{text} for {label}" for text, label in zip(texts, labels, strict=True))


def unreliable(rates: pd.DataFrame) -> pd.DataFrame:
    return rates[rates.note.str.startswith(UNRELIABLE)]


def reliable(rates: pd.DataFrame) -> pd.DataFrame:
    """The rates that were fitted, and can be held against an order."""
    return rates[rates.note == ""]


def too_slow(rates: pd.DataFrame) -> pd.DataFrame:
    """Where no order is expected, the errors must still fall."""
    rates = reliable(rates)
    return rates[rates.rate < (rates.predicted_order - SLACK).fillna(SLACK)]


def rates_by_order(rates: pd.DataFrame) -> list[str]:
    """No order is expected outside the paper's theorem, unless the study gives one."""
    fitted = reliable(rates).sort_values("predicted_order", ascending=False)
    return [
        span(rows.rate, ".2f") + (f" (expected: {order(predicted)})" if pd.notna(predicted) else "")
        for predicted, rows in fitted.groupby("predicted_order", sort=False, dropna=False)
    ]


def beyond_theorem(rates: pd.DataFrame) -> str:
    """What the paper's theorem does not cover in one study, with any of its σ²; or nothing."""
    unmet = dict.fromkeys(part for text in rates.beyond_paper for part in text.split("; ") if part)
    if unmet:
        return f"a problem with {listed(unmet)}"
    if rates.proved_order.isna().all():
        return f"the {engine_label(rates.engine.iloc[0])}"
    unproved = rates[rates.predicted_order > rates.proved_order]
    return f"an order above {order(unproved.proved_order.min())} here" if len(unproved) else ""


def _rates(errors: pd.DataFrame, rates: pd.DataFrame) -> Iterator[Finding]:
    if spans := rates_by_order(rates):
        slow = too_slow(rates)
        sentences = [f"The rate of convergence is {listed(spans)}."]
        for row in slow.head(LISTED).to_dict("records"):
            sentences.append(f"At {settings(row)} it is only {row['rate']:.2f}.")
        if what := beyond_theorem(rates):
            sentences.append(f"{_unproved(rates)}: the paper's theorem does not cover {what}.")
        if errors.against.iloc[0] == "exact" and (slow.rate < STALLED).any():
            sentences.append(
                "Errors that level off point to a wrong 'exact' or 'exact_y0', "
                "or to a grid that is too coarse or too narrow."
            )
        elif len(slow) and not what:
            sentences.append(
                "The theorem is for short steps, and leaves out the errors of the lattice and the "
                "grid: try a larger N or a smaller dx."
            )
        yield Finding(slow.empty, " ".join(sentences))
    for note, rows in rates[rates.note != ""].groupby("note"):
        where = f"For {share(len(rows), len(rates), 'setting')}, the"
        text = f"{'The' if len(rows) == len(rates) else where} rate is {note}."
        yield Finding(unreliable(rows).empty, text)


def _unproved(rates: pd.DataFrame) -> str:
    if rates.predicted_order.isna().all():
        return "No order is expected"
    if (rates.predicted_order <= rates.proved_order).any():
        return "Not every setting has a proved order"
    return "That order is not proved"


def _of_claim(results: Results, claim: ClaimEntry) -> list[Finding]:
    findings = (against_known(results, claim), hedged(results, claim))
    row = results.rows("prices", claim=claim.name).iloc[0]
    sentences = [f"The price runs {price_range(results, claim)}.", row.notes]
    if claim.hedge and not hedged(results, claim):
        sentences.append("It expires today, so there is nothing to hedge.")
    if pd.notna(row.inner_lower):
        sentences.append(
            f"Unsplit, the lower price would be at most {money(row.inner_lower)}, and the upper at "
            f"least {money(row.inner_upper)}."
        )
    return [Finding(True, " ".join(filter(None, sentences))), *filter(None, findings)]


def price_range(results: Results, claim: ClaimEntry) -> str:
    row = results.rows("prices", claim=claim.name).iloc[0]
    text = f"from {money(row.lower)} to {money(row.upper)}, each ± {row.error_estimate:.1e}"
    if pd.notna(row.hedged_error):
        text += (
            f", and with listed options from {money(row.hedged_lower)} to {money(row.hedged_upper)}"
        )
        text += f", each ± {row.hedged_error:.1e}"
    return text


def against_known(results: Results, claim: ClaimEntry) -> Finding | None:
    row = results.rows("prices", claim=claim.name).iloc[0]
    errors = dict.fromkeys(("lower", "upper"), row.error_estimate)
    errors |= dict.fromkeys(("hedged_lower", "hedged_upper"), row.hedged_error)
    gaps = {k: abs(row[k] - row[f"known_{k}"]) for k in errors if pd.notna(row[f"known_{k}"])}
    if not gaps:
        return None
    if any(map(pd.isna, gaps.values())):
        return Finding(False, "A hedged price is given as known, but the claim has no quotes.")
    fine = all(gap <= errors[name] + (claim.known_tol or 0) for name, gap in gaps.items())
    gap = max(gaps.values())
    if not fine and row.get("kind") == INNER_BOUND and _are_inside(row, claim.known_tol or 0):
        return Finding(False, f"The inner bounds fall short of the known prices by {gap:.1e}.")
    covered = "which their errors cover" if fine else "more than their errors allow"
    return Finding(fine, f"Computed and known prices differ by {gap:.1e}, {covered}.")


def _are_inside(row: pd.Series, known_tol: float) -> bool:
    """Whether neither price lies beyond the known one by more than their errors."""
    beyond = row.known_lower - row.lower, row.upper - row.known_upper
    return not any(gap > row.error_estimate + known_tol for gap in beyond)


def hedged(results: Results, claim: ClaimEntry) -> Finding | None:
    if not claim.hedge:
        return None
    hedges = results.rows("hedges", claim=claim.name)
    if not hedges.rebalances.any():
        return None  # it expires today, so no hedge was tried
    noise = results.rows("prices", claim=claim.name).error_estimate.iloc[0]
    shortfall = hedges.groupby("rebalances").shortfall.max()
    rms = hedges[hedges.volatility == "worst-case"].rms
    return Finding(
        all(s.iloc[-1] <= max(s.iloc[0], noise) for s in (shortfall, rms)),
        f"Sold at the upper price and hedged, it leaves a mean shortfall of "
        f"{shortfall.iloc[0]:.3g} with {counted(shortfall.index[0], 'rebalance')}, and "
        f"{shortfall.iloc[-1]:.3g} with {shortfall.index[-1]:,}. Under the worst-case volatility, "
        f"the root-mean-square surplus goes from {rms.iloc[0]:.3g} to {rms.iloc[-1]:.3g}.",
    )
