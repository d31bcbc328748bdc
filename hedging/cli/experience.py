"""``longevity experience``."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hedging.cli._options import Ages, Format, Json, Out, Years, file_format, flag, read_population, span
from hedging.cli._output import say, show_json, show_table, write_result
from indices.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from indices.experience.book_basis import Basis
    from indices.experience.comparison import ActualToExpected, Reference


def experience(
    data: Annotated[Path, typer.Argument(metavar="DATA", help="Deaths and exposures by age and year, or records.")],
    reference: Annotated[str | None, flag("FILE", "The population's deaths or rates; or sample:usa.")] = None,
    exposures: Annotated[Path | None, flag("FILE", "The population's exposures, if in a file of their own.")] = None,
    table: Annotated[str | None, flag("NAME|FILE", "A mortality table to compare with instead.")] = None,
    sex: Annotated[str | None, typer.Option("--sex", metavar="SEX", help="male or female; total for a mix.")] = None,
    ages: Ages = None,
    years: Years = None,
    start: Annotated[str | None, flag("YYYY-MM-DD", "Records: the investigation's first day.")] = None,
    end: Annotated[str | None, flag("YYYY-MM-DD", "Records: its last day; needed if the living have no exit.")] = None,
    pension_band: Annotated[list[float] | None, flag("AMOUNT", "Records: a band's limit. May be repeated.")] = None,
    amount_spread: Annotated[float | None, flag("DECIMAL", "Summed amounts: pensions' sd over their mean.")] = None,
    model: Annotated[str | None, flag("NAME", "auto (the default), m7-m5, common-age-effect or level.")] = None,
    prior: Annotated[float, flag("DECIMAL", "The multiple believed before the experience; by default 1.")] = 1.0,
    prior_sd: Annotated[float | None, flag("DECIMAL", "Its relative standard deviation; by default 0.15.")] = None,
    drift: Annotated[float | None, flag("DECIMAL", "The level model's yearly drift; by default 0.01.")] = None,
    by: Annotated[str | None, flag("lives|amounts", "What weights the basis; by default amounts if known.")] = None,
    format: Format = None,
    reference_format: Annotated[list[str] | None, flag("KEY=VALUE", "As --format, for the reference.")] = None,
    json: Json = False,
    out: Out = None,
) -> None:
    """Compare a book's deaths with a population's or a table's, and fit its basis against the population."""
    from indices.data.mortality import MortalityData
    from indices.experience import actual_to_expected, fit_basis, read_experience

    if (reference is None) == (table is None):
        raise InputError("Give either --reference, a population's mortality, or --table, a mortality table.")
    for name, value in {"exposures": exposures, "model": model, "drift": drift}.items():
        if table is not None and value is not None:
            raise InputError(f"--{name} does not apply to a table. Leave it out, or give --reference.")
    chosen = span(ages, "--ages"), span(years, "--years")
    records: dict[str, Any] = {"start": start, "end": end, "pension_bands": pension_band or None}
    book = read_experience(data, file_format(format), sex=sex, amount_spread=amount_spread, **records).select(*chosen)
    standard = _reference(reference, exposures, table, sex, reference_format)
    result = actual_to_expected(book, standard)
    belief: dict[str, Any] = {"prior": prior, "by": by} | ({} if prior_sd is None else {"prior_sd": prior_sd})
    credibility, basis = result.credibility(**belief), None
    if isinstance(standard, MortalityData):
        basis = fit_basis(book, standard, model or "auto", drift, ages=chosen[0], **belief)
    figures = result.to_dict() | {"credibility": credibility, "basis": basis}
    if out is not None:
        _write(out, figures, result, credibility, basis)
    return show_json(figures) if json else _show(result, credibility, basis)


def _reference(
    population: str | None, exposures: Path | None, table: str | None, sex: str | None, settings: list[str] | None
) -> Reference:
    from indices import tables

    if table is None:
        return read_population(str(population), exposures, sex, settings)
    if table.lower() not in tables.table_names() and (Path(table).exists() or Path(table).suffix):
        return tables.read_table(table, format=file_format(settings))
    if settings:
        raise InputError("--reference-format does not apply to a published table. Leave it out.")
    return tables.table(table)


def _percent(value: float) -> str:
    if value is None or math.isnan(value):
        return "n/a"
    return ">999%" if value >= 10 else f"{value:.1%}"


def _show(result: ActualToExpected, credibility: pd.DataFrame, basis: Basis | None) -> None:
    book = result.experience
    say(f"{book.name} against {result.reference.name}.")
    say()
    header, rows = ["", "Exposure", "Actual", "Expected", "A/E", "95% interval"], []
    frame = result.to_frame()
    for cut in map(str, frame.index.unique("cut")):
        table = frame[frame.index.get_level_values("cut") == cut]
        if cut != "all":
            rows += [[], [cut.replace("_", " ").capitalize()]]
        for group, row in zip(table.index.get_level_values("group"), table.to_dict("records"), strict=True):
            line = ["All" if cut == "all" else f"  {group}", f"{row['exposure']:,.0f}", f"{row['actual']:,.0f}"]
            line.append(f"{row['expected']:,.1f}")
            for kind in ("", "amount_")[: 1 + book.has_amounts]:
                ratio, low, high = (_percent(row[kind + name]) for name in ("ratio", "low", "high"))
                line += [ratio, f"{low} to {high}"]
            rows.append(line)
    show_table(header + (["By amounts", "95% interval"] if book.has_amounts else []), rows)
    say()
    say(str(result.trend or "There are too few years or deaths to test the trend."))
    say()
    _show_levels(credibility, basis)
    for note in (*book.notes, result.assumptions()["intervals"], f"Reference: {result.reference.source}"):
        say(note)


def _show_levels(credibility: pd.DataFrame, basis: Basis | None) -> None:
    by, prior_sd = credibility["by"].iloc[0], credibility["prior_sd"].iloc[0]
    levels = credibility[["prior", "observed", "weight", "multiple", "sd"]]
    rows = [[sex, *map(_percent, row)] for sex, *row in levels.itertuples()]
    show_table(
        [f"Credibility, by {by}", f"Prior ± {prior_sd:.0%}", "Observed", "Weight", "Multiple", "Relative sd"], rows
    )
    say()
    if basis is not None:
        levels = basis.to_frame().reindex(credibility.index)[["model", "multiple", "level_sd", "drift"]]
        rows = [[sex, model, *map(_percent, row)] for sex, model, *row in levels.itertuples()]
        show_table(["Basis", "Model", "Multiple", "Relative sd", "Yearly drift"], rows, text_columns=2)
        say()
        say(" ".join([f"Model: {basis.model}.", basis.reason, *basis.assumptions()["notes"]]))
        say()


def _write(
    folder: Path, figures: dict[str, Any], result: ActualToExpected, credibility: pd.DataFrame, basis: Basis | None
) -> None:
    from indices.charts.style import render
    from indices.files.writing import csv_text

    files: dict[str, bytes | str] = {
        "cells.csv": csv_text(result.experience.to_frame(pension_bands=True)),
        "actual_to_expected.csv": csv_text(result.to_frame()),
        "credibility.csv": csv_text(credibility),
    }
    files |= {f"by_{cut}.png": render(result.plot(by=cut)) for cut in result.cuts if cut != "age"}
    if basis is not None:
        files |= {"basis_history.csv": csv_text(basis.history()), "basis.png": render(basis.plot())}
    write_result(folder, "experience", figures, files)
