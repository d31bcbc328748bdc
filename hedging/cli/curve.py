"""``longevity curve``."""

from __future__ import annotations

import datetime
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hedging.cli._options import Format, Json, Out, file_format, flag
from hedging.cli._output import say, show_json, show_table, write_result
from indices.errors import InputError

if TYPE_CHECKING:
    from hedging.curves.curve import Curve

_TERMS: dict[str, Callable[[float], str]] = {
    "ufr": lambda rate: f"ultimate forward rate {100 * rate:g}%",
    "credit_risk_adjustment": lambda rate: f"credit risk adjustment {1e4 * rate:g} bp",
    "last_liquid_point": "last liquid point {:g} years".format,
    "first_smoothing_point": "first smoothing point {:g} years".format,
    "convergence_point": "convergence at {:g} years".format,
    "last_liquid_forward_rate": "last liquid forward rate {:.4%} (continuous)".format,
    "alpha": "alpha {:g}".format,
}


def curve(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A publisher's curves, or your own rates by term.")],
    currency: Annotated[str | None, flag("CODE", "Which curve of several, such as EUR.")] = None,
    va: Annotated[bool, typer.Option("--va", help="Take EIOPA's curve with its volatility adjustment.")] = False,
    volatility_adjustment: Annotated[float | None, flag("DECIMAL", "Your own: 0.0014 for 14 bp.")] = None,
    kind: Annotated[str | None, flag("zero|par", "What the rates are, if their header does not say.")] = None,
    index: Annotated[str | None, flag("SONIA|ESTR|SOFR", "For quotes of overnight swaps, if not named.")] = None,
    date: Annotated[str | None, flag("YYYY-MM-DD", "The valuation date, which picks a row of dates.")] = None,
    frequency: Annotated[int | None, flag("N", "Par swaps' fixed payments a year; by default 1.")] = None,
    compounding: Annotated[str | None, flag("annual|continuous", "Of zero rates; by default annual.")] = None,
    extrapolation: Annotated[str | None, flag("smith-wilson|2027", "By default the last forward is held.")] = None,
    ufr: Annotated[float | None, flag("DECIMAL", "The ultimate forward rate: 0.033 for 3.3%.")] = None,
    credit_risk_adjustment: Annotated[float | None, flag("DECIMAL", "Taken off the quotes; by default 0.")] = None,
    alpha: Annotated[float | None, flag("DECIMAL", "The speed of convergence; by default EIOPA's rule.")] = None,
    last_liquid_point: Annotated[float | None, flag("YEARS", "Smith-Wilson; by default the last quote.")] = None,
    convergence_point: Annotated[float | None, flag("YEARS", "Smith-Wilson; by default EIOPA's rule.")] = None,
    first_smoothing_point: Annotated[float | None, flag("YEARS", "2027; by default 20.")] = None,
    weights: Annotated[str | None, flag("TERM=SHARE,...", "2027: of the last liquid forward rate.")] = None,
    phase_in_year: Annotated[int | None, flag("YYYY", "2027: take alpha from the optional phase-in.")] = None,
    format: Format = None,
    json: Json = False,
    out: Out = None,
) -> None:
    """Show a discount curve's spot rates and discount factors."""
    from hedging.curves.reading import read_curve

    if va and volatility_adjustment is not None:
        raise InputError("--va takes EIOPA's volatility adjustment and --volatility-adjustment yours. Give one.")
    result = read_curve(
        file,
        currency,
        kind=kind,
        index=index,
        valuation_date=None if date is None else _date(date),
        frequency=frequency,
        compounding=compounding,
        volatility_adjustment=va if volatility_adjustment is None else volatility_adjustment,
        extrapolation=extrapolation,
        format=file_format(format),
        ufr=ufr,
        credit_risk_adjustment=credit_risk_adjustment,
        alpha=alpha,
        last_liquid_point=last_liquid_point,
        convergence_point=convergence_point,
        first_smoothing_point=first_smoothing_point,
        weights=None if weights is None else _weights(weights),
        phase_in_year=phase_in_year,
    )
    if out is not None:
        _write(result, out)
    if json:
        show_json(result)
    else:
        _show(result)


def _date(text: str) -> datetime.date:
    try:
        return datetime.date.fromisoformat(text)
    except ValueError:
        raise InputError(f"--date is '{text}'; write it as 2025-12-31.") from None


def _weights(text: str) -> dict[float, float]:
    try:
        pairs = [(float(term), float(share)) for term, share in (pair.split("=") for pair in text.split(","))]
    except ValueError:
        pairs = []
    if not pairs or len(dict(pairs)) < len(pairs):
        raise InputError(f"--weights is '{text}'; give each term once with its share, such as 20=0.4,30=0.6.")
    return dict(pairs)


def _show(result: Curve) -> None:
    about = result.assumptions()
    quoted = about.get("par_rates") or about.get("zero_rates") or {}
    last = max(map(float, quoted)) if "extension" in about else float("inf")
    say(result._title())
    say()
    table = result._display()
    rows = [
        (f"{years}{'*' if years > last else ' '}", f"{spot:z.3%}", f"{forward:z.3%}", f"{factor:.6f}")
        for years, (spot, forward, factor) in zip(table.index, table.to_numpy(), strict=True)
    ]
    show_table(("Years", "Spot rate", "Forward rate", "Discount factor"), rows, text_columns=0)
    say()
    say("Rates are annual effective. A forward rate is that of the year before the term.")
    if last < table.index[-1]:
        say(f"* The curve ends at {last:g} years. Beyond that {about['extension']}.")
    what = f"{len(quoted)} {'par swap' if 'par_rates' in about else 'zero'} rates from " if quoted else ""
    paid = f"; fixed payments a year: {about['frequency']}" if "frequency" in about else ""
    say(f"Read {what}{about['file']}{paid}.")
    if swaps := about.get("overnight_swaps", about).get("conventions"):
        say(f"Conventions: {swaps}.")
    if terms := [words(about[name]) for name, words in _TERMS.items() if name in about]:
        say(f"Terms: {', '.join(terms)}.")
    if "sheet" in about:
        say("EIOPA rounds its spot rates to five decimals, which makes long forward rates uneven.")
    for note in filter(None, [*about.get("notes", ()), about.get("volatility_adjustment_rule")]):
        say(note)


def _write(result: Curve, folder: Path) -> None:
    from indices.charts.style import render
    from indices.files.writing import csv_text

    write_result(
        folder, "curve", result, {"curve.csv": csv_text(result.to_frame()), "curve.png": render(result.plot())}
    )
