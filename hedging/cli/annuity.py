"""``longevity annuity``."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hedging.cli._options import Format, Json, Out, file_format, flag
from hedging.cli._output import say, show_json, show_table, write_result
from indices.errors import Code, InputError

if TYPE_CHECKING:
    from indices.tables.annuities import Annuity
    from indices.tables.table import MortalityTable


def annuity(
    table: Annotated[str, flag("NAME|FILE", "A published table, such as dav2004r-first-select, or your own file.")],
    sex: Annotated[str, typer.Option("--sex", metavar="SEX", help="male or female; total for a unisex table.")],
    age: Annotated[int, flag("YEARS", "The age at the start of --year.")],
    year: Annotated[int, flag("YYYY", "The calendar year of the valuation.")],
    rate: Annotated[float, flag("DECIMAL", "The interest rate, annual effective: 0.0275 for 2.75%.")],
    start_age: Annotated[int | None, flag("YEARS", "When the pension starts or started; by default now.")] = None,
    guarantee: Annotated[int, flag("YEARS", "Paid whether alive or not, from the start.")] = 0,
    term: Annotated[int | None, flag("YEARS", "The longest that it is paid; by default for life.")] = None,
    frequency: Annotated[int, flag("N", "Payments a year; by default 1.")] = 1,
    arrears: Annotated[bool, typer.Option("--arrears", help="Pay at each period's end, not its start.")] = False,
    escalation: Annotated[float, flag("DECIMAL", "The pension's yearly increase in payment.")] = 0.0,
    refund: Annotated[bool, typer.Option("--refund", help="Return the premiums on death before the start.")] = False,
    ultimate: Annotated[bool, typer.Option("--ultimate", help="Use a select table's ultimate rates.")] = False,
    t1: Annotated[int | None, flag("YEARS", "DAV second order: when the damping starts; by default 10.")] = None,
    t2: Annotated[int | None, flag("YEARS", "DAV second order: when the damping ends; by default 15.")] = None,
    male_share: Annotated[float | None, flag("DECIMAL", "Blend the sexes, with this share of men at --age.")] = None,
    improvement: Annotated[Path | None, flag("FILE", "An improvement scale for your own table.")] = None,
    base_year: Annotated[int | None, flag("YYYY", "The year from which your table improves.")] = None,
    across: Annotated[str | None, flag("year|birth_year", "What your table's columns of years are.")] = None,
    part: Annotated[int | None, flag("N", "Which of the tables in an SOA file.")] = None,
    format: Format = None,
    improvement_format: Annotated[list[str] | None, flag("KEY=VALUE", "As --format, for the improvement.")] = None,
    json: Json = False,
    out: Out = None,
) -> None:
    """Value a life annuity of 1 a year on a mortality table, with its net premium and life expectancy."""
    from indices import tables

    own = {"improvement": improvement, "base_year": base_year, "across": across, "part": part}
    formats = {"format": format, "improvement_format": improvement_format}
    settings = {name: file_format(given) for name, given in formats.items() if given}
    basis = _table(table, {"t1": t1, "t2": t2}, own | settings)
    if male_share is not None:
        basis = tables.unisex(basis, male_share, at_age=age)
    terms: dict[str, Any] = {"start_age": start_age, "guarantee": guarantee, "term": term, "frequency": frequency}
    result = tables.annuity(
        basis, sex, age, year, rate, **terms, arrears=arrears, escalation=escalation, refund=refund, select=not ultimate
    )
    if refund and result.terms.start_age <= age:
        Code.NO_EFFECT.warn(
            "--refund changes nothing, because it covers death before the start. For after it, give --guarantee."
        )
    if out is not None:
        _write(result, out)
    if json:
        show_json(result)
    else:
        _show(result)


def _table(name: str, published: dict[str, Any], own: dict[str, Any]) -> MortalityTable:
    from indices import tables

    is_file = name.lower() not in tables.table_names() and (Path(name).exists() or bool(Path(name).suffix))
    used, unused = (own, published) if is_file else (published, own)
    for option in (option for option, value in unused.items() if value is not None):
        flag = option.replace("_", "-")
        raise InputError(f"--{flag} does not apply to {'a file' if is_file else 'a published table'}. Leave it out.")
    given = {option: value for option, value in used.items() if value is not None}
    return tables.read_table(name, **given) if is_file else tables.table(name, **given)


def _show(result: Annuity) -> None:
    terms, about = result.terms, result.table.assumptions()
    years = terms.start_age - result.age
    rows = [("Value of 1 a year", f"{result.value:.6f}")]
    rows += [(f"Net premium, yearly for {years} years", f"{result.premium:.6f}")] if years > 0 else []
    show_table(("Life annuity", ""), [*rows, ("Life expectancy, years", f"{result.life_expectancy:.2f}")])
    paid = "yearly" if terms.frequency == 1 else f"{terms.frequency} times a year"
    remarks = [f"Paid {paid} in {'arrears' if terms.arrears else 'advance'} from age {terms.start_age}"]
    remarks += [f"for at most {terms.term} years"] if terms.term is not None else []
    remarks += [f"guaranteed for {terms.guarantee} years"] if terms.guarantee > 0 else []
    remarks += [f"rising {terms.escalation:.2%} a year"] if terms.escalation != 0 else []
    remarks += ["with premiums refunded on earlier death"] if result.refund and years > 0 else []
    options = [
        f"{name.replace('_', ' ')} {about[name]}" for name in ("base_year", "damping", "improvement") if name in about
    ]
    say()
    say(
        f"{result.sex.capitalize()}, aged {result.age} in {result.year}, at {100 * result.rate:g}%. "
        f"{', '.join(remarks)}."
    )
    say(f"Table: {', '.join([result.table.name, *options, *(['ultimate rates'] if not result.select else [])])}.")
    say(f"Source: {result.table.source}")


def _write(result: Annuity, folder: Path) -> None:
    from indices.charts.style import render
    from indices.files.writing import csv_text

    files = {"annuity.csv": csv_text(result.to_frame())}
    write_result(folder, "annuity", result, {**files, "reserves.png": render(result.plot())})
