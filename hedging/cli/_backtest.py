"""``longevity fit --backtest``."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from hedging.cli._output import say, show_json, show_table, write_result

if TYPE_CHECKING:
    from indices.data.mortality import MortalityData
    from indices.projection.backtests import Backtest


def run_backtest(data: MortalityData, name: str | None, options: dict[str, Any], json: bool, out: Path | None) -> None:
    from indices.charts.style import render
    from indices.files.writing import csv_text
    from indices.models.names import AUTO, STOCHASTIC, model
    from indices.projection.backtests import backtest

    result = backtest(data, [model(each, **options) for each in (STOCHASTIC if name in (None, AUTO) else [name])])
    if out is not None:
        tables = {"backtest.csv": csv_text(result.to_frame()), "errors.csv": csv_text(result.errors)}
        write_result(out, "backtest", result, {**tables, "backtest.png": render(result.plot())})
    return show_json(result) if json else _show(result)


def _show(result: Backtest) -> None:
    from indices.models.window import spans

    terms, rows = result.terms, []
    for name, row in result.to_frame().iterrows():
        errors = [f"{row[key]:.1%}" for key in ("rate_error", "annuity_error")] + [f"{row['annuity_bias']:+.1%}"]
        held = [f"{share.value:.1%} ± {share.se:.1%}" for share in result.held.get(str(name), {}).values()]
        rows.append([name, f"{row['fits']:.0f}", *(errors + held if row["fits"] else [])])
    say(f"Back-test on {terms['population']} ({', '.join(terms['sexes'])}), ages {'{}-{}'.format(*terms['ages'])}.")
    say()
    show_table(["Model", "Fits", "Rate error", "Annuity error", "Bias", "Rates held", "Annuities held"], rows)
    say()
    say(
        f"Fits of {terms['window']} years that end in {spans(terms['origins'])}, each forecast 1 to {terms['horizon']} "
        "years ahead. Errors are root mean squares, and the bias is the annuity's mean error. The annuity runs from "
        f"age {terms['annuity_age']} to {terms['ages'][1]} at {terms['rate']:.0%}, on one year's rates. Held: the "
        f"share of outcomes inside the {terms['level']:.0%} interval, ± its Monte Carlo error from "
        f"{terms['scenarios']:,} scenarios." + (f" Left out: {spans(terms['left_out'])}." if terms["left_out"] else "")
    )
