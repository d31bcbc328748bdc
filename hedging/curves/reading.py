"""A discount curve from a file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from typing import Any

from hedging.curves import eiopa, overnight
from hedging.curves.curve import Curve
from hedging.curves.history import row_of_history
from hedging.curves.quotes import RateKind, check_frequency
from hedging.curves.rate_file import RateFile, read_rates, table_by_term
from hedging.dates import check_date
from indices.errors import Code, InputError, choice, unknown
from indices.files.cells import quoted
from indices.files.format import FileFormat, setting
from indices.files.grids import checked_format, read_grids
from indices.files.sources import Source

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
    index: str | None = None,
    valuation_date: date | None = None,
    **terms: Any,
) -> Curve:
    """Read EIOPA's, the Bank of England's or the US Treasury's curves, or your own rates or discount factors.

    Args:
        source: A path or a DataFrame.
        currency: Which curve of several. EIOPA's are also found by country.
        kind: "zero" or "par", if the header does not say.
        frequency: The par swaps' fixed payments a year; by default 1.
        compounding: Of zero rates: "annual", the default, or "continuous".
        volatility_adjustment: True for EIOPA's own, or an amount such as 0.0014.
        extrapolation: "smith-wilson" or "2027". Without one, the last forward rate is held.
        format: Settles what the file leaves open.
        index: "SONIA", "ESTR" or "SOFR", for quotes of overnight swaps in a file that does not name it.
        valuation_date: Picks the row of a file with dates down and terms across; by default the latest.
        terms: The extrapolation's, such as ``ufr``: see ``Curve.smith_wilson`` and ``Curve.extrapolated_2027``.

    Raises:
        InputError: If the file cannot be read as a curve, or an argument contradicts it.

    >>> import pandas as pd
    >>> read_curve(pd.DataFrame({"Tenor": ["6M", "10Y"], "Spot rate": ["2%", "3%"]})).spot([0.5, 10]).round(6)
    array([0.02, 0.03])
    """
    format = checked_format(format)
    if currency is not None and not (isinstance(currency, str) and currency.strip()):
        raise InputError(f'currency is {currency!r}; give a code such as "EUR".')
    terms = {name: term for name, term in terms.items() if term is not None}
    day = None if valuation_date is None else check_date("valuation_date", valuation_date)
    grids = read_grids(source, format, sheets=eiopa.is_wanted, member=eiopa.MEMBER)
    if eiopa.is_workbook(grids):
        own = {"kind": kind, "frequency": frequency, "compounding": compounding, "extrapolation": extrapolation}
        _refuse_for_eiopa(grids[0].file, own | {"index": index} | terms, format)
        curve = eiopa.published_curve(grids, currency, volatility_adjustment is True)
    else:
        if volatility_adjustment is True:
            raise InputError("Only EIOPA's workbook has a volatility adjustment of its own. Give one, such as 0.0014.")
        kind = None if kind is None else choice(RateKind, kind, "kind of rate")
        kind = kind or (None if index is None else RateKind.PAR)
        if row := row_of_history(grids, format, day, own=kind is RateKind.ZERO or index is not None):
            if kind and row.kind and kind is not row.kind:
                raise InputError(
                    f"{row.table.name} holds {row.kind} rates, not {kind} rates. Leave out kind and index."
                )
            kind, day = kind or row.kind, row.day
            frequency, compounding = frequency or row.frequency, compounding or row.compounding
        file = read_rates(row.table if row else table_by_term(grids, currency, format), currency, kind, compounding)
        if (index := _index(file, index, frequency, extrapolation, currency)) is None:
            _check_yearly(file, frequency, compounding)
        curve = _built(file, 1 if frequency is None else frequency, extrapolation, terms, index, day)
        about = {"name": file.currency, "file": file.name, "notes": file.notes, "already_adjusted": file.adjusted}
        about |= {"quoted_on": row.day.isoformat() if row else None}
        facts = {name: fact for name, fact in about.items() if fact}
        curve = replace(curve, _terms={**curve._terms, **facts}, _date=day if row else curve._date)
    return curve if isinstance(volatility_adjustment, bool) else curve.with_volatility_adjustment(volatility_adjustment)


def _refuse_for_eiopa(name: str, options: Mapping[str, Any], format: FileFormat) -> None:
    for option in (option for option, value in options.items() if value is not None):
        raise InputError(f"{option} does not apply to {name}, which holds EIOPA's finished curves. Leave it out.")
    for option in (option for option, value in vars(format).items() if value and option != "member"):
        raise InputError(
            f"{name} is EIOPA's workbook, so leave out {setting(option)}. currency and volatility_adjustment choose "
            "the curve. The shock sheets are not read, because their saved values can be stale."
        )


def _index(
    file: RateFile, given: str | None, frequency: int | None, extrapolation: str | None, currency: str | None
) -> str | None:
    """The overnight index whose conventions apply: as ``given``, or else as the file says."""
    index = file.index if given is None else overnight.checked_index(given)
    if given is not None:
        if file.kind is not RateKind.PAR or frequency not in (None, 1):
            raise InputError(f"{index} swaps are quoted at par and pay yearly. Leave out index, or kind and frequency.")
        if file.index not in (None, index):
            raise InputError(f"index is {index}, but {file.name} says {file.index}. Correct one of them.")
    if index is None and file.market:
        Code.ASSUMED.warn(
            f"{file.name} says {quoted(file.market)}, but its quotes were taken as plain par rates, with no day count. "
            'For overnight swaps, give index = "SONIA", "ESTR" or "SOFR".'
        )
    if index is None or file.kind is not RateKind.PAR:
        return None
    if given is None and (frequency not in (None, 1) or file.within_year or extrapolation is not None):
        Code.ASSUMED.warn(
            f"{file.name} says {index}, but its quotes were taken as plain par rates, with equal periods and no day "
            f'count. For the market\'s conventions, give index = "{index}".'
        )
        return None
    overnight.check_currency(index, file.currency or currency)
    if given is None:
        file.notes.append(f"The file names {index}, so the conventions of those swaps were used.")
    return index


def _check_yearly(file: RateFile, frequency: int | None, compounding: str | None) -> None:
    """The default of one payment or compounding a year does not hold against the file's own word."""
    if file.within_year is None or (frequency if file.kind is RateKind.PAR else compounding) is not None:
        return
    remedy = "Give the fixed payments a year as frequency."
    if file.kind is RateKind.ZERO:
        remedy = 'Turn the rates into annual effective ones, and give compounding = "annual".'
    raise InputError(f"{file.name} says {quoted(file.within_year)}, so its rates may not be annual. {remedy}")


def _built(
    file: RateFile,
    frequency: int,
    extrapolation: str | None,
    terms: Mapping[str, Any],
    index: str | None,
    day: date | None,
) -> Curve:
    check_frequency(frequency, file.kind)
    if extrapolation is None:
        for name in terms:
            if not (methods := [f'"{method}"' for method, known in _TERMS.items() if name in known]):
                raise unknown("term of a curve", name, sorted({term for known in _TERMS.values() for term in known}))
            raise InputError(f"{name} needs extrapolation = {' or '.join(methods)}. Give that, or leave {name} out.")
        if index is not None:
            return Curve.from_overnight_swaps(index, file.rates, day)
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
    if index is None:
        return build(file.rates, kind=file.kind, frequency=frequency, **terms)
    return Curve.from_overnight_swaps(index, file.rates, day)._extrapolated(build, **terms)
