"""Market quotes by term, checked once for every kind of curve."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from indices.conventions import FloatArray
from indices.errors import Code, InputError, check_number, check_rate, choice

CURRENCIES = (
    "EUR", "AUD", "BGN", "BRL", "CAD", "CHF", "CLP", "CNY", "COP", "CZK", "DKK", "GBP", "HKD", "HUF", "INR", "ISK",
    "JPY", "KRW", "MXN", "MYR", "NOK", "NZD", "PLN", "RON", "RUB", "SEK", "SGD", "THB", "TRY", "TWD", "USD", "ZAR",
)  # fmt: skip
LONGEST_TERM = 200
PLAUSIBLE = (-0.05, 0.25)
TENOR = re.compile(r"(\d[\d.,]*)\s*-?\s*([^\W\d]+)\.?")
A_YEAR = {
    **dict.fromkeys(("y", "yr", "yrs", "year", "years", "j", "jahr", "jahre", "jaar"), 1.0),
    **dict.fromkeys(("m", "mo", "mth", "month", "months", "monat", "monate"), 12.0),
    **dict.fromkeys(("w", "wk", "week", "weeks"), 365 / 7),
    **dict.fromkeys(("d", "day", "days"), 365.0),
}


class RateKind(StrEnum):
    """What quoted rates are: annual effective zero-coupon rates, or the fixed rates of swaps worth nothing."""

    ZERO = "zero"
    PAR = "par"


@dataclass(frozen=True, eq=False)
class Quotes:
    """Rates by rising term in years. A par swap's fixed leg pays ``frequency`` times a year."""

    years: FloatArray
    rates: FloatArray
    kind: RateKind
    frequency: int = 1

    @classmethod
    def checked(cls, rates: Mapping[float, float], kind: RateKind | str, frequency: int = 1) -> Quotes:
        kind = choice(RateKind, kind, "kind of rate")
        check_frequency(frequency, kind)
        terms = by_term(rates, f"{kind} rates")
        values = np.array([check_rate(f"The {kind} rate at {years:g} years", rate) for years, rate in terms.items()])
        check_plausible(values)
        years = np.array(list(terms))
        if kind is RateKind.PAR:
            years = _in_whole_months(years)
        return cls(years, values, kind, int(frequency))

    def less(self, amount: float) -> Quotes:
        return replace(self, rates=self.rates - amount)

    def up_to(self, years: float) -> Quotes:
        kept = self.years <= years
        return replace(self, years=self.years[kept], rates=self.rates[kept])

    def cash_flows(self) -> tuple[FloatArray, FloatArray]:
        """Payment times, and the payments by quote and time of instruments that are each worth 1."""
        if self.kind is RateKind.ZERO:
            return self.years, np.diag((1 + self.rates) ** self.years)
        # Periods run back from maturity, so an odd one comes first.
        schedules = [np.arange(round(12 * years), 0, -12 // self.frequency)[::-1] for years in self.years]
        months = np.unique(np.concatenate(schedules))
        flows = np.zeros((len(self.years), len(months)))
        for row, schedule, rate in zip(flows, schedules, self.rates, strict=True):
            columns = np.searchsorted(months, schedule)
            row[columns] = rate * np.diff(schedule, prepend=0) / 12
            row[columns[-1]] += 1
        return months / 12, flows

    def to_dict(self) -> dict[str, object]:
        rates = {f"{years:g}": float(rate) for years, rate in zip(self.years, self.rates, strict=True)}
        return {f"{self.kind}_rates": rates} | ({"frequency": self.frequency} if self.kind is RateKind.PAR else {})


def by_term(values: Mapping[float, float], what: str) -> dict[float, float]:
    """A mapping or Series by rising term.

    A term may be text, as the keys of TOML and JSON are, or a tenor such as 6M.
    """
    if not hasattr(values, "items") or not len(values):
        raise InputError(f"Give the {what} by term in years, such as {{1: 0.02, 10: 0.03}}; got {values!r}.")
    terms: dict[float, float] = {}
    for key, value in values.items():
        years = check_number(f"A term of the {what}, in years,", in_years(key), 0, LONGEST_TERM, above=True)
        if years in terms:
            raise InputError(f"The {what} hold the term of {years:g} years twice. Keep one.")
        terms[years] = value
    return dict(sorted(terms.items()))


def check_frequency(frequency: int, kind: RateKind) -> None:
    if isinstance(frequency, bool) or frequency not in (1, 2, 4, 12):
        raise InputError(f"frequency is {frequency!r}; give 1, 2, 4 or 12 fixed payments a year.")
    if kind is RateKind.ZERO and frequency != 1:
        raise InputError("frequency is for par swaps; zero rates are annual effective. Leave it out.")


def check_plausible(rates: FloatArray) -> None:
    """Percentages under 0.5 pass for decimals, so they can only be warned of."""
    odd = rates[(rates < PLAUSIBLE[0]) | (rates > PLAUSIBLE[1])]
    if odd.size:
        Code.DOUBTFUL_DATA.warn(
            f"The curve holds an interest rate of {odd[0]:.0%}. If {odd[0]:g}% was meant, write {odd[0] / 100:g}."
        )


def in_years(key: object) -> object:
    """A term written as text, such as "0.5" or "6M", in years. Anything else is left as it is."""
    tenor = TENOR.fullmatch(key.strip().lower()) if isinstance(key, str) else None
    try:
        if tenor and tenor[2] in A_YEAR:
            return float(tenor[1]) / A_YEAR[tenor[2]]
        return float(key) if isinstance(key, str) else key
    except ValueError:
        return key


def _in_whole_months(years: FloatArray) -> FloatArray:
    months = np.round(12 * years)
    odd = (np.abs(12 * years - months) > 0.05) | (np.diff(months, prepend=0) == 0)
    if odd.any():
        raise InputError(
            f"A par swap runs for {years[odd][0]:g} years; give distinct terms in whole months. "
            'Overnight swaps may run for weeks: name their index, such as index = "SONIA".'
        )
    return months / 12
