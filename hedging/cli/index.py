"""``longevity index``."""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hedging.cli._options import Ages, Exposures, Format, Json, Out, SexOption, Years, flag, read_population, span
from hedging.cli._output import say, show_json, show_table, write_result
from indices.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from indices.data.mortality import MortalityData
    from indices.llma.history import IndexHistory

_USUAL_AGES = (50, 95)
_SHOWN_YEARS = 10


def index(
    data: Annotated[str, typer.Argument(metavar="DATA", help="Deaths or death rates; or sample:usa, sample:denmark.")],
    exposures: Exposures = None,
    sex: SexOption = None,
    ages: Ages = None,
    years: Years = None,
    band: Annotated[list[str] | None, flag("FROM-TO", "Show the mean q of these ages. May be repeated.")] = None,
    cohort: Annotated[str | None, flag("AGE@YEAR", "Show the survival of those aged so at that year's end.")] = None,
    smoothing: Annotated[float, flag("NUMBER", "The spline's penalty: by default 5, and 0 for none.")] = 5.0,
    continuity_correction: Annotated[
        bool, typer.Option("--continuity-correction", help="Add half a death to each cell, for small populations.")
    ] = False,
    base_year: Annotated[int | None, flag("YYYY", "A contract's last fitted year, for the old ages.")] = None,
    format: Format = None,
    json: Json = False,
    out: Out = None,
) -> None:
    """Show the LLMA-style index: graduated q, survival and life expectancy.

    Ages 50-95 are graduated, as far as the data have them, unless --ages says otherwise.
    """
    from indices.llma.index import Index

    rules = Index(smoothing, continuity_correction)
    population = read_population(data, exposures, sex, format)
    chosen = population.select(span(ages, "--ages") or _usual_ages(population), span(years, "--years"))
    history = rules.history(chosen, base_year)
    summary = history.summary(list(filter(None, (span(text, "--band") for text in band or ()))))
    if cohort is not None:
        summary = summary.join(_survival(history, cohort))
    result = history.to_dict() | {"summary": summary}
    if out is not None:
        _write(history, result, out)
    if json:
        show_json(result)
    else:
        _show(history, summary, _shown_years(history, summary, years is not None, cohort is not None))


def _usual_ages(data: MortalityData) -> tuple[int, int] | None:
    low, high = max(_USUAL_AGES[0], int(data.ages[0])), min(_USUAL_AGES[1], int(data.ages[-1]))
    return (low, high) if low < high else None


def _survival(history: IndexHistory, cohort: str) -> pd.Series[float]:
    import pandas as pd

    if not (found := re.fullmatch(r"\s*(\d{1,3})\s*@\s*(\d{4})\s*", cohort)):
        raise InputError(f"--cohort is '{cohort}'; write the age and the year at whose end it holds, as in 65@2009.")
    age, year = int(found[1]), int(found[2])
    by_sex = {sex.value: history.survival(age, year, sex) for sex in history.data.sexes}
    return pd.concat(by_sex, names=["sex"]).rename(f"survival {age}@{year}")


def _cell(column: str, value: float) -> str:
    if value != value:
        return ""
    return f"{value:.2f}" if column.startswith("life") else f"{value:.3%}"


def _shown_years(history: IndexHistory, summary: pd.DataFrame, chosen: bool, cohort: bool) -> list[int]:
    """The years asked for, or else those since a cohort's start, or else the latest."""
    years: list[int] = history.data.years.tolist()
    if chosen:
        return years
    if cohort:
        first = summary.iloc[:, -1].dropna().index.get_level_values("year").min()
        return [year for year in years if year >= first]
    return years[-_SHOWN_YEARS:]


def _show(history: IndexHistory, summary: pd.DataFrame, shown: list[int]) -> None:
    about, years = history.assumptions(), history.data.years
    table = summary.reset_index()
    rows = [
        (row["sex"], row["year"], *(_cell(name, row[name]) for name in summary.columns))
        for row in table[table["year"].isin(shown)].to_dict("records")
    ]
    say(history._title())
    say()
    show_table(("Sex", "Year", *(name.replace("life expectancy at ", "e") for name in summary.columns)), rows)
    say()
    say("A band's q is the simple average over its ages. e is the period life expectancy, in years.")
    if len(shown) < len(years):
        say(f"These are the last {len(shown)} years. For others, give --years, --json or --out.")
    extras = [", with half a death added to each cell"] if about["continuity_correction"] else []
    say(f"Graduation: {about['graduation']}{''.join(extras)}. q = {about['q']}.")
    since = f", as of {about['base_year']} in later years" if about["base_year"] else ""
    say(f"Ages above {about['ages'][1]} are extrapolated{since}.")
    say(" ".join([f"Source: {about['source']}", *about["notes"]]))


def _write(history: IndexHistory, result: dict[str, Any], folder: Path) -> None:
    from indices.charts.style import render
    from indices.files.writing import csv_text

    files: dict[str, str | bytes] = {
        "index.csv": csv_text(history.to_frame()),
        "summary.csv": csv_text(result["summary"]),
        "rates.png": render(history.plot()),
        "life_expectancy.png": render(history.plot_life_expectancy()),
    }
    write_result(folder, "index", result, files)
