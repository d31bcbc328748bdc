"""A discount curve from a file."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hedging.curves import eiopa
from hedging.curves.curve import Curve
from hedging.curves.quotes import CURRENCIES, LONGEST_TERM, PLAUSIBLE, RateKind, check_frequency
from indices.conventions import FloatArray
from indices.errors import Code, InputError, choice, unknown
from indices.files.cells import CellGrid, as_text, key, quoted
from indices.files.columns import Table
from indices.files.date_cells import written_date
from indices.files.format import FileFormat, setting
from indices.files.grids import checked_format, read_grids
from indices.files.number_cells import is_number
from indices.files.sources import Source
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
_TENOR = re.compile(r"(\d[\d.,]*)\s*-?\s*([^\W\d]+)\.?")
_A_YEAR = {
    **dict.fromkeys(("y", "yr", "yrs", "year", "years", "j", "jahr", "jahre", "jaar"), 1.0),
    **dict.fromkeys(("m", "mo", "mth", "month", "months", "monat", "monate"), 12.0),
    **dict.fromkeys(("w", "wk", "week", "weeks"), 365 / 7),
    **dict.fromkeys(("d", "day", "days"), 365.0),
}
_CONTINUOUS = re.compile(r"continuous|stetig", re.I)
_WITHIN_YEAR = re.compile(r"semi.?annual|half.?yearly|halbj..?hrlich|(quarterly|monthly).(compound|fixed)", re.I)
_ADJUSTED = re.compile(r"(?<![a-z])(with|incl\.?|including|plus|mit|inkl\.?)[ _-]+(the )?(VA(?![a-z])|volatilit)", re.I)
_PERCENT = re.compile(r"(?<![\d.,])(?<!\d )%|per ?cent|prozent", re.I)


@dataclass(frozen=True)
class RateFile:
    """Par rates or annual effective zero rates by term in years, and what was inferred in reading them.

    ``within_year`` is any line of the file that speaks of several payments or compoundings a year, and
    ``adjusted`` any that says the rates hold a volatility adjustment.
    """

    name: str
    kind: RateKind
    rates: dict[float, float]
    currency: str | None
    notes: list[str]
    within_year: str | None
    adjusted: str | None


def read_rates(
    grids: Sequence[CellGrid], currency: str | None, kind: RateKind | None, compounding: str | None, format: FileFormat
) -> RateFile:
    """One curve of a table that has a row for each term, and perhaps rows or a column for each currency."""
    fields = dict(_FIELDS)
    if currency is not None:
        fields["rate"] = (*fields["rate"], currency)
    table = table_from_grids(grids, fields, required=[("term", "months"), _VALUES], format=format)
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
    return RateFile(table.name, kind, by_term, currency, table.notes, within_year, adjusted)


def _rate_column(table: Table, kind: RateKind | None) -> tuple[str, RateKind]:
    present = [name for name in _VALUES if name in table]
    headers = " and ".join(quoted(table.headers[name]) for name in present)
    stated = {RateKind.PAR if name == "par" else RateKind.ZERO for name in present if name != "rate"}
    if kind is None and (len(stated) != 1 or "rate" in table):
        raise InputError(
            f"In {table.name}, {headers} could be zero-coupon rates or par swap rates, which give different curves. "
            'Give kind = "zero" or "par" (--kind on the command line).'
        )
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
        raise InputError(f"{table.name} holds {', '.join(known)}. Give the currency (--currency on the command line).")
    wanted = known[0] if currency is None else key(currency).upper()
    if wanted not in known:
        raise unknown(f"currency in {table.name}", currency, known)
    if others := [name for name in known if name != wanted]:
        table.notes.append(f"The rows for {', '.join(others)} were not read.")
    kept = names == wanted
    cells = {name: column[kept] for name, column in table.cells.items()}
    return replace(table, rows=table.rows[kept], cells=cells), wanted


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
        if (found := _TENOR.match(line)) and key(found[2]) in _A_YEAR:
            raise InputError(f"{table.name} ends with {quoted(line)}, which is no term and rate. Correct or delete it.")


def _years(table: Table) -> FloatArray:
    column = "term" if "term" in table else "months"
    cells = table.cells[column]
    tenors = [found if (found := _TENOR.fullmatch(as_text(c))) and key(found[2]) in _A_YEAR else None for c in cells]
    if all(not is_number(cell) and written_date(cell) for cell in cells):
        raise InputError(f"In {table.name}, {table.headers[column]} holds dates. Give terms, such as 10, 10Y or 6M.")
    bare = 1.0 if column == "term" else 12.0
    numbers = np.array([found[1] if found else cell for found, cell in zip(tenors, cells, strict=True)], dtype=object)
    table.cells[column] = numbers
    years = table.numbers(column, 0, 999) / [_A_YEAR[key(found[2])] if found else bare for found in tenors]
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
        raise InputError(
            f"{table.name} says {quoted(remark)}, but its rates could be decimals. "
            f'Give "percent" or "decimal" in {setting(f"units.{column}")}.'
        )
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
        raise InputError(f'{table.name} says {quoted(remark)}. Give compounding = "continuous" or "annual".')
    return compounding == "continuous"


def _remark(table: Table, column: str, words: re.Pattern[str]) -> str | None:
    """The first title, header, cell beside the rates, or note that has these words."""
    beside = [as_text(cells[0]) for _, cells in table.others]
    return next(filter(words.search, (*table.titles, table.headers[column], *beside, *table.footers)), None)


_SHARED = ("ufr", "credit_risk_adjustment", "alpha")
_TERMS = {
    "smith-wilson": (*_SHARED, "last_liquid_point", "convergence_point"),
    "2027": (*_SHARED, "weights", "first_smoothing_point", "phase_in_year"),
}
_REQUIRED = ("ufr", "weights")


def read_curve(
    source: Source,
    currency: str | None = None,
    *,
    kind: RateKind | str | None = None,
    frequency: int | None = None,
    compounding: str | None = None,
    volatility_adjustment: bool | float = False,
    extrapolation: str | None = None,
    format: FileFormat | None = None,
    **terms: Any,
) -> Curve:
    """Read EIOPA's workbook or its zip, or your own table of zero rates, par swap rates or discount factors.

    Args:
        source: A path or a DataFrame.
        currency: Which curve of several. EIOPA's are also found by country.
        kind: "zero" or "par", if the header does not say.
        frequency: The par swaps' fixed payments a year; by default 1.
        compounding: Of zero rates: "annual", the default, or "continuous".
        volatility_adjustment: True for EIOPA's own, or an amount such as 0.0014.
        extrapolation: "smith-wilson" or "2027". Without one, the last forward rate is held.
        format: Settles what the file leaves open.
        terms: The extrapolation's, such as ``ufr``: see ``Curve.smith_wilson`` and ``Curve.extrapolated_2027``.

    >>> import pandas as pd
    >>> read_curve(pd.DataFrame({"Tenor": ["6M", "10Y"], "Spot rate": ["2%", "3%"]})).spot([0.5, 10]).round(6)
    array([0.02, 0.03])
    """
    format = checked_format(format)
    if currency is not None and not (isinstance(currency, str) and currency.strip()):
        raise InputError(f'currency is {currency!r}; give a code such as "EUR".')
    terms = {name: term for name, term in terms.items() if term is not None}
    grids = read_grids(source, format, sheets=eiopa.is_wanted, member=eiopa.MEMBER)
    if eiopa.is_workbook(grids):
        own = {"kind": kind, "frequency": frequency, "compounding": compounding, "extrapolation": extrapolation}
        _refuse_for_eiopa(grids[0].file, own | terms, format)
        curve = eiopa.published_curve(grids, currency, volatility_adjustment is True)
    else:
        if volatility_adjustment is True:
            raise InputError("Only EIOPA's workbook has a volatility adjustment of its own. Give one, such as 0.0014.")
        kind = None if kind is None else choice(RateKind, kind, "kind of rate")
        file = read_rates(grids, currency, kind, compounding, format)
        _check_yearly(file, frequency, compounding)
        curve = _built(file, 1 if frequency is None else frequency, extrapolation, terms)
        about = {"name": file.currency, "file": file.name, "notes": file.notes, "already_adjusted": file.adjusted}
        curve = replace(curve, _terms={**curve._terms, **{name: fact for name, fact in about.items() if fact}})
    return curve if isinstance(volatility_adjustment, bool) else curve.with_volatility_adjustment(volatility_adjustment)


def _refuse_for_eiopa(name: str, options: Mapping[str, Any], format: FileFormat) -> None:
    for option in (option for option, value in options.items() if value is not None):
        raise InputError(f"{option} does not apply to {name}, which holds EIOPA's finished curves. Leave it out.")
    for option in (option for option, value in vars(format).items() if value and option != "member"):
        raise InputError(
            f"{name} is EIOPA's workbook, so leave out {setting(option)}. currency and volatility_adjustment choose "
            "the curve. The shock sheets are not read, because their saved values can be stale."
        )


def _check_yearly(file: RateFile, frequency: int | None, compounding: str | None) -> None:
    """The default of one payment or compounding a year does not hold against the file's own word."""
    if file.within_year is None or (frequency if file.kind is RateKind.PAR else compounding) is not None:
        return
    remedy = "Give the fixed payments a year as frequency."
    if file.kind is RateKind.ZERO:
        remedy = 'Turn the rates into annual effective ones, and give compounding = "annual".'
    raise InputError(f"{file.name} says {quoted(file.within_year)}, so its rates may not be annual. {remedy}")


def _built(file: RateFile, frequency: int, extrapolation: str | None, terms: Mapping[str, Any]) -> Curve:
    check_frequency(frequency, file.kind)
    if extrapolation is None:
        for name in terms:
            if not (methods := [f'"{method}"' for method, known in _TERMS.items() if name in known]):
                raise unknown("term of a curve", name, sorted({term for known in _TERMS.values() for term in known}))
            raise InputError(f"{name} needs extrapolation = {' or '.join(methods)}. Give that, or leave {name} out.")
        if file.kind is RateKind.ZERO:
            return Curve.from_zero_rates(file.rates)
        return Curve.from_par_swaps(file.rates, frequency)
    if (method := str(extrapolation).lower()) not in _TERMS:
        raise unknown("extrapolation", extrapolation, _TERMS)
    for name in terms:
        if name not in _TERMS[method]:
            raise unknown(f"term of the {method} extrapolation", name, _TERMS[method])
    if missing := [name for name in _REQUIRED if name in _TERMS[method] and name not in terms]:
        raise InputError(f"The {method} extrapolation has no default for {' or '.join(missing)}. Give a value.")
    build = Curve.extrapolated_2027 if method == "2027" else Curve.smith_wilson
    return build(file.rates, kind=file.kind, frequency=frequency, **terms)
