"""What `gbsde price` prints for a reader, from the summary that it gives a program."""

import sys
from collections.abc import Mapping
from typing import Any

from gbsde.cli import terminal

Summary = Mapping[str, Any]

_BOUNDS = ("lower", "upper")


class Printer:
    """Prints what a summary adds to the one before it, so that prices appear as they are known."""

    def __init__(self) -> None:
        self._shown: Summary | None = None

    def __call__(self, summary: Summary) -> None:
        if self._shown is None:
            _unhedged(summary)
        elif notes := [note for note in summary["notes"] if note not in self._shown["notes"]]:
            print("", *(f"note: {note}" for note in notes), sep="\n")
        if "hedged_error" in summary:
            _static_hedges(summary)
        if "hedge" in summary:
            _hedge(summary["hedge"])
        self._shown = summary
        sys.stdout.flush()


def _unhedged(summary: Summary) -> None:
    for note in summary["notes"]:
        print(f"note: {note}")
    if summary["notes"]:
        print()
    (_simulated_prices if "kind" in summary else _prices)(summary)
    if "inner_lower" in summary:
        print(
            f"\nUnsplit, the lower price would lie between {summary['lower']:.6g} and "
            f"{summary['inner_lower']:.6g},\nand the upper between {summary['inner_upper']:.6g} "
            f"and {summary['upper']:.6g}."
        )


def _row(summary: Summary, label: str, prefix: str, form: str) -> list[str]:
    return [label, *(terminal.numbers(summary[prefix + bound], form) for bound in _BOUNDS)]


def _sure_row(summary: Summary, label: str, prefix: str, error: float, most: int = 5) -> list[str]:
    return [label, *(terminal.sure_numbers(summary[prefix + b], error, most) for b in _BOUNDS)]


def _prices(summary: Summary) -> None:
    rows = [
        ["", *_BOUNDS],
        _row(summary, "price", "", ".8g"),
        _sure_row(summary, "delta", "delta_", summary["delta_error"]),
        _sure_row(summary, "gamma", "gamma_", summary["gamma_error"]),
        _sure_row(summary, "theta, per year", "theta_", summary["theta_error"]),
    ]
    has_comparisons = "vega_lower" in summary  # the best of a failed attempt has none
    if has_comparisons:
        for end, name in enumerate(("low", "high")):
            values = (_at_end(summary[f"vega_{bound}"], end) for bound in _BOUNDS)
            errors = (_at_end(summary[f"vega_{bound}_error"], end) for bound in _BOUNDS)
            rows.append([f"vega, {name} end", *map(terminal.sure_numbers, values, errors)])
        error = summary["comparison_error"]
        rows.append(_sure_row(summary, "leg by leg", "legs_", error, 6))
        error += summary["error_estimate"]
        rows.append(_sure_row(summary, "saved as a whole", "saving_", error, 6))
    terminal.print_rows(rows)
    print(f"\nerror estimate of each price: {summary['error_estimate']:.1e}")
    print(
        "of delta: {delta_error:.1e}, of gamma: {gamma_error:.1e}, "
        "of theta: {theta_error:.1e}".format(**summary)
    )
    if has_comparisons:
        middle = terminal.sure_numbers(summary["black_scholes"], summary["comparison_error"], 6)
        print(f"Black-Scholes at mid volatility: {middle}")


def _simulated_prices(summary: Summary) -> None:
    rows = [
        ["", *_BOUNDS],
        _row(summary, f"price ({summary['kind']})", "", ".6g"),
        _row(summary, "  sampling error, one standard error", "sampling_error_", ".1e"),
        _row(summary, "  effect of halving the step", "step_effect_", "+.1e"),
        _row(summary, "  gain of the last two rounds", "policy_gain_", "+.1e"),
        _row(summary, "best constant scenario", "best_constant_", ".6g"),
        _row(summary, "  sampling error", "best_constant_error_", ".1e"),
    ]
    given = (summary[f"delta_{bound}"] for bound in _BOUNDS)
    deltas = [delta if isinstance(delta, list) else [delta] for delta in given]
    for asset, pair in enumerate(zip(*deltas, strict=True), start=1):
        label = f"delta in S{asset}" if len(deltas[0]) > 1 else "delta"
        rows.append([label, *(terminal.numbers(delta, ".3g") for delta in pair)])
    terminal.print_rows(rows)
    print(
        "\nerror estimate of each price: {error_estimate:.1e}, of each delta: {delta_error:.1e}\n"
        "from {simulated_paths:,} paths, with the seed {seed}".format(**summary)
    )


def _at_end(vega: list[Any], end: int) -> Any:
    """One number, or one for each of two assets."""
    return [pair[end] for pair in vega] if isinstance(vega[0], list) else vega[end]


def _static_hedges(summary: Summary) -> None:
    print("\nwith listed options (+ buy at the ask, - sell at the bid; in units of the asset):")
    trades: dict[tuple[float, float, str], list[str]] = {}
    for column, bound in enumerate(_BOUNDS, start=1):
        for trade in summary[f"positions_{bound}"]:
            key = trade["maturity"], trade["strike"], trade["label"]
            row = trades.setdefault(key, [trade["label"], "0", "0"])
            row[column] = f"{trade['quantity']:+.12g}"
    terminal.print_rows(
        [
            ["", "lower (buyer)", "upper (seller)"],
            _row(summary, "price before", "", ".8g"),
            _row(summary, "price after", "hedged_", ".8g"),
            *(trades[key] for key in sorted(trades)),
        ]
    )
    if not trades:
        print("No trade in them narrows either bound.")
    print(f"\nerror estimate of each hedged price: {summary['hedged_error']:.1e}")
    if "implied_low" in summary:
        print("implied volatilities: {implied_low:.1%} to {implied_high:.1%}".format(**summary))


def _hedge(results: list[Summary]) -> None:
    print("\nsurplus from the upper price and its delta:")
    rows = [["volatility", "rebalances", "mean", "rms", "mean shortfall"]]
    for row in results:
        values = (f"{row[key]:.4g}" for key in ("mean", "rms", "shortfall"))
        rows.append([row["volatility"], str(row["rebalances"]), *values])
    terminal.print_rows(rows)
