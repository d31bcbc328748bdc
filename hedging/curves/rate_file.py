"""Your own table of interest rates, with a row for each term."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hedging.curves.overnight import index_in
from hedging.curves.quotes import A_YEAR, CURRENCIES, LONGEST_TERM, PLAUSIBLE, TENOR, RateKind
from indices.conventions import FloatArray
from indices.errors import Code, InputError, unknown
from indices.files.advice import needs, needs_argument
from indices.files.body import find_header
from indices.files.cells import CellGrid, as_text, key, quoted
from indices.files.columns import Table
from indices.files.date_cells import written_date
from indices.files.format import FileFormat
from indices.files.number_cells import is_number
from indices.files.table import table_from_grids

_FIELDS = {
    "term": ("years", "year", "tenor", "maturity", "t", "Laufzeit", "Restlaufzeit", "Jahre", "Jahr", "looptijd"),
    "months": ("term months", "tenor months", "maturity months", "term in months", "Monate", "Laufzeit Monate"),
    "zero": ("zero rate", "spot", "spot rate", "zero coupon rate", "zero yield", "Kassazins", "Nullkuponzins"),
    "par": ("par rate", "swap", "swap rate", "par swap rate", "par yield", "Swapsatz", "swaprente"),
    "rate": ("rates", "interest rate", "yield", "mid", "quote", "Zins", "Zinssatz", "Rendite", "rente"),
    "discount_factor": ("df", "Diskontfaktor", "Abzinsungsfaktor"),
    "currency": ("ccy", "Währung", "valuta"),
}
_VALUES = ("zero", "par", "rate", "discount_factor")
_REQUIRED = [("term", "months"), _VALUES]
_INDICES = ("SONIA", "€STR", "ESTR", "SOFR")
_OIS = [f"{name} {word}" for name in ("", *_INDICES) for word in ("OIS", "OIS rate", "swap", "swaps", "swap rate")]
_OIS += [f"{word} {name}" for name in _INDICES for word in ("OIS", "OIS rate", "swap", "swap rate", "par rate")]
_MONEY_MARKET = re.compile(r"act(ual)? ?/ ?360|\bOIS\b", re.I)
_FORWARDS = re.compile(r"(?!.*(ultimate|spot|zero|\bpar\b|swap))(\S+ ){0,3}forward (rates|curve)", re.I)
_CONTINUOUS = re.compile(r"continuous|stetig", re.I)
_WITHIN_YEAR = re.compile(r"semi.?annual|half.?yearly|halbj..?hrlich|(quarterly|monthly).(compound|fixed)", re.I)
_ADJUSTED = re.compile(r"(?<![a-z])(with|incl\.?|including|plus|mit|inkl\.?)[ _-]+(the )?(VA(?![a-z])|volatilit)", re.I)
_PERCENT = re.compile(r"(?<![\d.,])(?<!\d )%|per ?cent|prozent", re.I)


@dataclass(frozen=True)
class RateFile:
    """Par rates or annual effective zero rates by term in years, and what was inferred in reading them.

    ``within_year`` is any line of the file that speaks of several payments or compoundings a year, and
    ``adjusted`` any that says the rates hold a volatility adjustment. ``index`` is any overnight index that it names,
    and ``market`` any line that suggests such swaps.
    """

    name: str
    kind: RateKind
    rates: dict[float, float]
    currency: str | None
    notes: list[str]
    within_year: str | None
    adjusted: str | None
    index: str | None
    market: str | None


def table_by_term(grids: Sequence[CellGrid], currency: str | None, format: FileFormat) -> Table:
    """A table that has a row for each term, and perhaps rows or a column for each currency."""
    fields = dict(_FIELDS)
    if currency is not None:
        fields["rate"] = (*fields["rate"], currency)
    if all(find_header(grid, fields, _REQUIRED, format).missing(_REQUIRED) for grid in grids):
        fields |= {"par": (*fields["par"], *_OIS), "rate": (*fields["rate"], *_INDICES)}
    return table_from_grids(grids, fields, required=_REQUIRED, format=format)


def read_rates(table: Table, currency: str | None, kind: RateKind | None, compounding: str | None) -> RateFile:
    """One curve of a table."""
    if "rate" in table and not table.cells.keys() & {"zero", "par", "discount_factor"}:
        for line in filter(_FORWARDS.match, table.titles[:1]):
            raise InputError(f"{table.name} says {quoted(line)}. Give spot rates or par rates, and head them so.")
    column, kind = _rate_column(table, kind)
    if currency is None or key(currency) != key(table.headers[column]):
        table, currency = _one_currency(table, currency)
    _refuse_lost_rows(table)
    years = _years(table)
    rates = _from_factors(table, years) if column == "discount_factor" else _rates(table, column)
    table.check()
    if _is_continuous(table, column, kind, compounding):
        rates = np.expm1(rates)
        table.notes.append("Continuously compounded rates were turned into annual effective ones.")
    by_term = dict(zip(years.tolist(), rates.tolist(), strict=True))
    within_year = None if column == "discount_factor" else _remark(table, column, _WITHIN_YEAR)
    adjusted = next(filter(_ADJUSTED.search, (table.name, *table.titles, table.headers[column])), None)
    # Only a column with one label throughout, such as "Index", speaks for the whole curve.
    labels = [as_text(cells[0]) for _, cells in table.others if len(set(map(as_text, cells))) == 1]
    index = index_in(table.headers[column], " ".join(table.titles), table.name, *labels, " ".join(table.footers))
    market = _remark(table, column, _MONEY_MARKET) if kind is RateKind.PAR else None
    return RateFile(table.name, kind, by_term, currency, table.notes, within_year, adjusted, index, market)


def _rate_column(table: Table, kind: RateKind | None) -> tuple[str, RateKind]:
    present = [name for name in _VALUES if name in table]
    headers = " and ".join(quoted(table.headers[name]) for name in present)
    stated = {RateKind.PAR if name == "par" else RateKind.ZERO for name in present if name != "rate"}
    if kind is None and (len(stated) != 1 or "rate" in table):
        message = (
            f"In {table.name}, {headers} could be zero-coupon rates or par swap rates, which give different curves. "
            'Give kind = "zero" or "par" (--kind on the command line).'
        )
        raise needs_argument(message, "kind", ["zero", "par"])
    kind = kind or stated.pop()
    usable = ("par", "rate") if kind is RateKind.PAR else ("zero", "rate", "discount_factor")
    column = next((name for name in usable if name in table), None)
    if column is None:
        raise InputError(f'kind is "{kind}", but {table.name} has only {headers}. Leave kind out, or correct it.')
    if len(present) > 1:
        table.notes.append(f"Of {headers}, {quoted(table.headers[column])} was read.")
    return column, kind


def _one_currency(table: Table, currency: str | None) -> tuple[Table, str | None]:
    if "currency" not in table:
        if currency is not None:
            _note_assumed_currency(table, currency.strip().upper())
        return table, None
    names = np.array([key(name).upper() for name in table.text("currency")])
    # A mistyped code would otherwise pass for another currency, and its row would be left out.
    odd = [bool(name) and not re.fullmatch("[A-Z]{3}", name) for name in names]
    table.reject("currency", np.array(odd) & (len(set(names)) > 1), "is not a currency code such as EUR; correct it")
    table.check()
    known = list(dict.fromkeys(names.tolist()))
    if currency is None and len(known) > 1:
        message = f"{table.name} holds {', '.join(known)}. Give the currency (--currency on the command line)."
        raise needs_argument(message, "currency", known)
    wanted = known[0] if currency is None else key(currency).upper()
    if wanted not in known:
        raise unknown(f"currency in {table.name}", currency, known)
    if others := [name for name in known if name != wanted]:
        table.notes.append(f"The rows for {', '.join(others)} were not read.")
    kept = names == wanted
    cells = {name: column[kept] for name, column in table.cells.items()}
    beside = [(header, column[kept]) for header, column in table.others]
    return replace(table, rows=table.rows[kept], cells=cells, others=beside), wanted


def _note_assumed_currency(table: Table, currency: str) -> None:
    words = re.findall("[A-Z]+", " ".join([table.name.upper(), *table.titles, *table.headers.values()]))
    if currency not in words and (other := next((word for word in words if word in CURRENCIES), None)):
        Code.DOUBTFUL_DATA.warn(
            f"The curve in {table.name} is used for {currency}, but the file's name or heading says {other}."
        )
    table.notes.append(f"The file has no column of currencies; its one curve was taken for {currency}.")


def _refuse_lost_rows(table: Table) -> None:
    """A last row such as "50 years" with no rate would otherwise pass for a note."""
    for line in table.footers:
        if (found := TENOR.match(line)) and key(found[2]) in A_YEAR:
            raise InputError(f"{table.name} ends with {quoted(line)}, which is no term and rate. Correct or delete it.")


def _years(table: Table) -> FloatArray:
    column = "term" if "term" in table else "months"
    cells = table.cells[column]
    tenors = [found if (found := TENOR.fullmatch(as_text(c))) and key(found[2]) in A_YEAR else None for c in cells]
    if all(not is_number(cell) and written_date(cell) for cell in cells):
        raise InputError(f"In {table.name}, {table.headers[column]} holds dates. Give terms, such as 10, 10Y or 6M.")
    bare = 1.0 if column == "term" else 12.0
    numbers = np.array([found[1] if found else cell for found, cell in zip(tenors, cells, strict=True)], dtype=object)
    table.cells[column] = numbers
    years = table.numbers(column, 0, 999) / [A_YEAR[key(found[2])] if found else bare for found in tenors]
    table.cells[column] = cells
    table.reject(column, years == 0, "has no rate of its own, since a payment now is not discounted; delete the row")
    table.reject(column, years > LONGEST_TERM, f"is over {LONGEST_TERM} years; write months as 360M, or correct it")
    first = dict(zip(years[::-1].tolist(), table.rows[::-1].tolist(), strict=True))
    again = [first.get(term, row) != row for term, row in zip(years.tolist(), table.rows.tolist(), strict=True)]
    table.reject(column, again, lambda at: f"is also the term of row {first[years[at]]}; keep one")
    if column == "term" and not any(tenors) and len(years) > 2 and not (years % 3).any():
        Code.ASSUMED.warn(
            f'The terms of {table.name} were read as years. If they are months, head the column "months".'
        )
    return years


def _rates(table: Table, column: str) -> FloatArray:
    if column in table.format.units:
        return table.rates(column)
    # Low rates in percent, such as 0.3, would pass the usual bounds as decimals.
    rates = table.rates(column, *PLAUSIBLE)
    marked = any(_PERCENT.search(as_text(text)) for text in (table.headers[column], *table.cells[column]))
    remark = next((line for line in (*table.titles, *table.footers) if _PERCENT.search(line)), None)
    if remark and not marked and rates.any() and not np.isnan(rates).any():
        message = f"{table.name} says {quoted(remark)}, but its rates could be decimals. Give"
        raise needs(message, "units", [{column: "percent"}, {column: "decimal"}])
    return rates


def _from_factors(table: Table, years: FloatArray) -> FloatArray:
    factors = table.numbers("discount_factor", 0, 10)
    with np.errstate(all="ignore"):
        rates = np.asarray(factors ** (-1 / years) - 1)
    table.reject("discount_factor", (years > 0) & (np.abs(rates) > 0.5), "means a rate beyond 50%; correct it")
    table.notes.append("Discount factors were turned into zero rates.")
    return rates


def _is_continuous(table: Table, column: str, kind: RateKind, compounding: str | None) -> bool:
    if compounding not in (None, "annual", "continuous"):
        raise unknown("compounding", compounding, ("annual", "continuous"))
    if kind is RateKind.PAR or column == "discount_factor":
        if compounding is not None:
            raise InputError(f"compounding is for zero rates, not for {quoted(table.headers[column])}. Leave it out.")
        return False
    if (remark := _remark(table, column, _CONTINUOUS)) and compounding is None:
        message = f'{table.name} says {quoted(remark)}. Give compounding = "continuous" or "annual".'
        raise needs_argument(message, "compounding", ["continuous", "annual"])
    return compounding == "continuous"


def _remark(table: Table, column: str, words: re.Pattern[str]) -> str | None:
    """The first title, header, cell beside the rates, or note that has these words."""
    beside = [as_text(cells[0]) for _, cells in table.others]
    return next(filter(words.search, (*table.titles, table.headers[column], *beside, *table.footers)), None)
