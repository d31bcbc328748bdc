"""A discount curve from a file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from hedging.curves import eiopa
from hedging.curves.curve import Curve
from hedging.curves.quotes import RateKind, check_frequency
from hedging.curves.rate_file import RateFile, read_rates
from indices.errors import InputError, choice, unknown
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
