"""The discount curve."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hedging.curves import extrapolation, quantlib
from hedging.curves.overnight import OvernightSwaps
from hedging.curves.quotes import Quotes, RateKind, check_plausible
from hedging.curves.shapes import KEY_RATES, LAST_FORWARD_RULE, SAME_DATE_DAYS, Flat, Shape, Shift
from hedging.dates import check_date, years_between
from indices.charts.style import Axes, chart, legend
from indices.conventions import FloatArray
from indices.errors import Code, InputError, check_number, check_rate
from indices.results import Result

SHOWN_YEARS = (1, 2, 3, 5, 10, 15, 20, 25, 30, 40, 50, 60, 80, 100, 150)
_PIECEWISE = {"interpolation": "constant forward rates", "extension": LAST_FORWARD_RULE}
_ANY_DATE = date(2000, 12, 31)


@dataclass(frozen=True, eq=False, repr=False)
class Curve(Result):
    """An immutable discount curve. Build it with one of the class methods, or with ``read_curve``.

    Rates are annual effective decimals, and terms are years from whichever valuation date the curve is used on.

    >>> curve = Curve.from_par_swaps({1: 0.02, 10: 0.03})
    >>> curve.discount(date(2024, 12, 31), [date(2025, 12, 31)]).round(6)
    array([0.980392])
    """

    _shape: Shape
    _terms: Mapping[str, Any]
    _shifts: tuple[Shift, ...] = ()
    _basic: Curve | None = None
    _date: date | None = None

    @classmethod
    def flat(cls, rate: float) -> Curve:
        """One annual effective rate for every term.

        Args:
            rate: A decimal, which may be 0 or negative.

        Raises:
            InputError: If it looks like a percentage.
        """
        rate = check_rate("The flat rate", rate)
        check_plausible(np.array([rate]))
        return cls(Flat(rate), {"method": "flat", "rate": rate})

    @classmethod
    def from_zero_rates(cls, rates: Mapping[float, float]) -> Curve:
        """From zero-coupon rates by term, with constant forward rates between them and after the last.

        Args:
            rates: Annual effective decimals, by term in years or by tenor, such as "6M".

        Raises:
            InputError: If there is no rate, a term is repeated, or a number is out of range.
        """
        quotes = Quotes.checked(rates, RateKind.ZERO)
        return cls(quantlib.bootstrap(quotes), {"method": "zero rates", **quotes.to_dict(), **_PIECEWISE})

    @classmethod
    def from_par_swaps(cls, rates: Mapping[float, float], frequency: int = 1) -> Curve:
        """Bootstrapped by QuantLib from par swap rates, with equal periods and no holiday calendar.

        Args:
            rates: Decimals, by term in years or by tenor, in whole months.
            frequency: The fixed payments a year: 1, 2, 4 or 12.

        Raises:
            InputError: If a term or rate is out of range, or no curve reprices the swaps.
        """
        quotes = Quotes.checked(rates, RateKind.PAR, frequency)
        return cls(quantlib.bootstrap(quotes), {"method": "par swaps", **quotes.to_dict(), **_PIECEWISE})

    @classmethod
    def from_overnight_swaps(cls, index: str, rates: Mapping[Any, float], valuation_date: date | None = None) -> Curve:
        """From the market's quotes of overnight swaps, with yearly payments and modified following.

        QuantLib bootstraps them on whichever valuation date the curve is used. SONIA counts Actual/365 with London's
        holidays and no lags. ESTR counts Actual/360 with TARGET's, a spot lag of 2 business days and a payment lag of
        1. SOFR counts Actual/360 with the holidays of US government securities, and both its lags are 2.

        Args:
            index: "SONIA", "ESTR" (or "€STR") or "SOFR".
            rates: Decimals, by tenor from "1W" to "70Y", or by term in years.
            valuation_date: The day for which the curve is shown.

        Raises:
            InputError: If the index is unknown, a tenor is out of range, or no curve reprices the swaps.
        """
        shape = OvernightSwaps.checked(index, rates)
        day = None if valuation_date is None else check_date("valuation_date", valuation_date)
        shape.log_discount(day or _ANY_DATE, np.zeros(1))  # A mistyped quote fails now, and not in a valuation.
        return cls(shape, {"method": f"{shape.index} swaps", **shape.to_dict(), **_PIECEWISE}, _date=day)

    def _extrapolated(self, method: Callable[..., Curve], **terms: Any) -> Curve:
        """A regulatory curve from overnight swaps, by way of the plain par rates that they imply."""
        assert isinstance(self._shape, OvernightSwaps)
        curve = method(self._shape.plain_par_rates(self._date or _ANY_DATE), **terms)
        return replace(curve, _terms={**curve._terms, "overnight_swaps": self._shape.to_dict()})

    @classmethod
    def from_quantlib(cls, term_structure: Any) -> Curve:
        """A copy of a QuantLib yield term structure, or of what a handle points to, as it stands now.

        It keeps the structure's day count. Beyond its end it takes the structure's extrapolation if that is enabled,
        and otherwise the last forward rate.

        Args:
            term_structure: A ``YieldTermStructure`` or a handle to one.

        Raises:
            InputError: If it is neither, or gives no positive discount factors.
        """
        shape = quantlib.Snapshot.of(term_structure)
        terms = {"reference_date": shape.start.isoformat(), "day_count": shape.day_count, "extension": shape.rule}
        return cls(shape, {"method": "QuantLib term structure", **terms}, _date=shape.start)

    @classmethod
    def smith_wilson(
        cls,
        rates: Mapping[float, float],
        ufr: float,
        *,
        kind: RateKind | str = RateKind.PAR,
        frequency: int = 1,
        credit_risk_adjustment: float = 0.0,
        last_liquid_point: float | None = None,
        convergence_point: float | None = None,
        alpha: float | None = None,
    ) -> Curve:
        """EIOPA's Smith-Wilson curve.

        Args:
            rates: Decimals, by term in years.
            ufr: The ultimate forward rate, as an annual effective decimal. The euro's is 0.033 for 2024-2026.
            kind: "par" or "zero".
            frequency: The par swaps' fixed payments a year: 1, 2, 4 or 12.
            credit_risk_adjustment: Is taken off every quote: 0.001 for the euro's 10 bp.
            last_liquid_point: The longest quoted term that is used, in years; by default the longest of all.
            convergence_point: In years; by default 40 after the last liquid point, and at least 60.
            alpha: The speed of convergence. By default it is the smallest from 0.05, to six decimals, that brings the
                forward rate within 1 bp of ``ufr`` at the convergence point.

        Raises:
            InputError: If a number is out of range, the last liquid point is not quoted, or the curve does not converge
                or has negative discount factors.
        """
        quotes, terms = _regulatory(rates, ufr, kind, frequency, credit_risk_adjustment)
        last = quotes.years[-1] if last_liquid_point is None else last_liquid_point
        last = _quoted("last_liquid_point", last, quotes)
        point = max(last + 40, 60) if convergence_point is None else convergence_point
        point = check_number(
            "convergence_point", point, last, above=True, hint="It counts years from the valuation date."
        )
        alpha = None if alpha is None else extrapolation.check_alpha(alpha)
        shape = extrapolation.SmithWilson.fit(quotes.up_to(last), terms["ufr"], point, alpha)
        terms |= {"last_liquid_point": last, "convergence_point": point}
        return cls(shape, {"method": "Smith-Wilson", **terms})

    @classmethod
    def extrapolated_2027(
        cls,
        rates: Mapping[float, float],
        ufr: float,
        *,
        weights: Mapping[float, float],
        kind: RateKind | str = RateKind.PAR,
        frequency: int = 1,
        credit_risk_adjustment: float = 0.0,
        first_smoothing_point: float = 20,
        alpha: float | None = None,
        phase_in_year: int | None = None,
    ) -> Curve:
        """Solvency II's extrapolation from 2027.

        Args:
            rates: Decimals, by term in years.
            ufr: The ultimate forward rate, as an annual effective decimal. The euro's is 0.033 for 2024-2026.
            kind: "par" or "zero".
            frequency: The par swaps' fixed payments a year: 1, 2, 4 or 12.
            credit_risk_adjustment: Is taken off every quote: 0.001 for the euro's 10 bp.
            weights: Those of the last liquid forward rate, by quoted term from the first smoothing point on. They add
                up to 1.
            first_smoothing_point: The quoted term, in years, to which market rates hold.
            alpha: The speed of convergence; by default 0.11.
            phase_in_year: In its place, the year of the optional phase-in: 2027-2031 give 0.20, 0.182, 0.164, 0.146 and
                0.128.

        Raises:
            InputError: If a number is out of range, a weight or the smoothing point is on no quoted term, or both
                ``alpha`` and ``phase_in_year`` are given.
        """
        quotes, terms = _regulatory(rates, ufr, kind, frequency, credit_risk_adjustment)
        point = _quoted(
            "first_smoothing_point", check_number("first_smoothing_point", first_smoothing_point, 1), quotes
        )
        weights = extrapolation.checked_weights(weights, point, quotes)
        speed = extrapolation.speed_2027(alpha, phase_in_year)
        shape = extrapolation.Extrapolated2027(quantlib.bootstrap(quotes), terms["ufr"], speed, point, weights)
        terms |= {"first_smoothing_point": point, "weights": {f"{term:g}": share for term, share in weights.items()}}
        return cls(shape, {"method": "2027 extrapolation", **terms})

    def with_volatility_adjustment(self, amount: float) -> Curve:
        """``amount`` added to the liquid zero rates. A regulatory curve is extrapolated again from them.

        Under the 2027 extrapolation, ln(1 + ``amount``) is added to the liquid continuous forward rates instead.

        Args:
            amount: A decimal: 0.0014 for 14 bp.

        Raises:
            InputError: If it is beyond ±5%, or the curve or its file already holds an adjustment.
        """
        amount = check_number("The volatility adjustment", amount, -0.05, 0.05, hint="Write 0.0014 for 14 bp.")
        if amount and (text := self._terms.get("already_adjusted")):
            raise InputError(
                f"The curve's file says {text!r}, so its rates hold a volatility adjustment, and another would count "
                "twice. Give the rates without it, or give EIOPA's workbook."
            )
        if self._basic is not None:
            raise InputError("The curve already has a volatility adjustment. Start from its `basic` curve.")
        terms = {**self._terms, "volatility_adjustment": amount}
        if amount == 0:
            return replace(self, _terms=terms, _basic=self)
        if (shape := self._shape.with_volatility_adjustment(amount)) is not None:
            return replace(self, _shape=shape, _terms=terms, _basic=self)
        return replace(self, _shifts=(*self._shifts, Shift(amount)), _terms=terms, _basic=self)

    @property
    def basic(self) -> Curve:
        """The curve without its volatility adjustment, on which a risk margin is discounted."""
        return self if self._basic is None else self._basic

    def shifted(self, amount: float, key: float | None = None, keys: Sequence[float] = KEY_RATES) -> Curve:
        """``amount`` added to every annual effective zero rate, extrapolated ones too, or around one ``key`` term.

        A key's shift fades linearly to the neighbouring ``keys``, and stays whole before the first and after the
        last, so that the shifts of all keys add up to the parallel one.

        Args:
            amount: A decimal: 0.0001 raises rates by 1 bp.
            key: The term to shift around, in years; by default the shift is parallel.
            keys: All the key terms, in years.

        Raises:
            InputError: If the amount is beyond ±20%, or ``key`` is not among the ``keys``.
        """
        shift = Shift.checked(amount, key, keys)
        basic = self._basic and self._basic.shifted(amount, key, keys)
        terms = {**self._terms, "shifts": [*self._terms.get("shifts", ()), shift.to_dict()]}
        return replace(self, _terms=terms, _shifts=(*self._shifts, shift), _basic=basic)

    def discount(self, valuation_date: date, dates: Iterable[date]) -> FloatArray:
        """The value on the valuation date of 1 paid on each date.

        Args:
            valuation_date: The day from which terms count.
            dates: Days of payment.

        Raises:
            InputError: If one comes before the valuation date.
        """
        start = check_date("The valuation date", valuation_date)
        if isinstance(dates, date | str):
            raise InputError(f"dates is {dates!r}; give a list of dates.")
        days = [check_date("A payment date", day) for day in dates]
        if days and min(days) < start:
            raise InputError(f"A payment on {min(days)} is before the valuation date {start}. Leave it out.")
        return self.discount_years(start, [years_between(start, day) for day in days])

    def discount_years(self, valuation_date: date, years: ArrayLike) -> FloatArray:
        """The value on the valuation date of 1 paid after each of ``years``, in the shape of ``years``.

        Args:
            valuation_date: The day from which terms count.
            years: Terms, 0 or more.

        Raises:
            InputError: If a term is negative or not a number.
        """
        start, terms = check_date("The valuation date", valuation_date), _checked_years(years)
        factors = np.exp(self._log_discount(start, terms))
        for caveat in self._shape.caveats(start, float(terms.max(initial=0.0))):
            Code.ASSUMED.warn(caveat)
        quoted = self._terms.get("quoted_on")
        if quoted and abs((start - date.fromisoformat(quoted)).days) > SAME_DATE_DAYS:
            Code.ASSUMED.warn(
                f"The curve is the row of {quoted} in {self._terms['file']}, which is not the valuation date. "
                "Give read_curve the valuation_date."
            )
        return factors

    def spot(self, years: ArrayLike, valuation_date: date | None = None) -> FloatArray:
        """Annual effective zero-coupon rates. Only those built on QuantLib's calendars depend on the valuation date.

        Args:
            years: Terms, above 0.
            valuation_date: The day from which terms count; by default the curve's own.

        Raises:
            InputError: If a term is not above 0.
        """
        terms = _spot_terms(years)
        factors = self.discount_years(valuation_date or self._date or _ANY_DATE, terms)
        return np.asarray(np.expm1(-np.log(factors) / terms))

    def _log_discount(self, valuation_date: date, years: FloatArray) -> FloatArray:
        flat = years.ravel()
        logs = self._shape.log_discount(valuation_date, flat)
        if self._shifts:
            added = sum((shift.at(flat) for shift in self._shifts), np.zeros_like(flat))
            logs = logs - flat * np.log1p(added * np.exp(logs / np.where(flat > 0, flat, 1.0)))
        return logs.reshape(years.shape)

    def to_quantlib(self, valuation_date: date) -> Any:
        """A QuantLib term structure that gives this curve's discount factors on each monthly anniversary.

        Args:
            valuation_date: Its reference date. It runs for 150 years from there.

        Raises:
            InputError: If that is outside QuantLib's calendar.
        """
        start = check_date("The valuation date", valuation_date)
        return quantlib.term_structure(start, lambda years: self.discount_years(start, years))

    def assumptions(self) -> dict[str, Any]:
        """How the curve was made, in JSON's types."""
        return copy.deepcopy({**self._terms, **self._shape.fitted()})

    def to_frame(self, years: ArrayLike | None = None) -> pd.DataFrame:
        """Spot rates, one-year forward rates and discount factors, by default for 1 to 150 years.

        Args:
            years: Terms, above 0.

        Raises:
            InputError: If a term is not above 0.
        """
        terms = np.atleast_1d(np.arange(1, quantlib.HORIZON + 1) if years is None else np.asarray(years))
        ends, start = _spot_terms(terms), self._date or _ANY_DATE
        span = np.minimum(ends, 1.0)
        logs, before = self._log_discount(start, ends), self._log_discount(start, ends - span)
        columns = {"spot": np.expm1(-logs / ends), "forward": np.expm1((before - logs) / span)}
        return pd.DataFrame({**columns, "discount_factor": np.exp(logs)}, pd.Index(terms, name="years"))

    def to_dict(self) -> dict[str, Any]:
        """The assumptions, and each column of ``to_frame`` by term."""
        columns = {str(name): {str(t): float(x) for t, x in column.items()} for name, column in self.to_frame().items()}
        return {"assumptions": self.assumptions(), **columns}

    def plot(self, ax: Axes | None = None) -> Axes:
        """Spot and forward rates to 100 years.

        Args:
            ax: The axes to draw on; by default those of a new figure.
        """
        table = 100 * self.to_frame(np.arange(1, 101))
        ax = chart(ax, self._title(), "Term (years)", "Annual effective rate (%)")
        ax.plot(table.index, table["spot"], label="spot rate")
        ax.plot(table.index, table["forward"].round(10), label="forward rate of the year before", linestyle="--")
        legend(ax)
        return ax

    def _title(self) -> str:
        adjustment = self._terms.get("volatility_adjustment")
        parts = [
            self._terms["method"],
            self._terms.get("name"),
            self._terms.get("reference_date") or self._terms.get("quoted_on"),
            adjustment is not None and f"volatility adjustment {1e4 * adjustment:.4g} bp",
            "shifts" in self._terms and "shifted",
        ]
        return "Discount curve: " + ", ".join(part for part in parts if part)

    def _display(self) -> pd.DataFrame:
        return self.to_frame(SHOWN_YEARS)


def _regulatory(
    rates: Mapping[float, float], ufr: float, kind: RateKind | str, frequency: int, adjustment: float
) -> tuple[Quotes, dict[str, Any]]:
    """The quotes less the credit risk adjustment, and the terms to report."""
    quotes = Quotes.checked(rates, kind, frequency)
    adjustment = check_number("credit_risk_adjustment", adjustment, 0, 0.01, hint="Write 0.001 for 10 bp.")
    terms = {**quotes.to_dict(), "credit_risk_adjustment": adjustment, "ufr": check_rate("ufr", ufr)}
    return quotes.less(adjustment), terms


def _quoted(name: str, value: float, quotes: Quotes) -> float:
    term = check_number(name, value)
    if term not in quotes.years:
        raise InputError(f"{name} is {term:g}; give a quoted term: {', '.join(f'{t:g}' for t in quotes.years)}.")
    return term


def _checked_years(years: ArrayLike) -> FloatArray:
    terms = np.asarray(years)
    if terms.dtype.kind not in "iuf":
        raise InputError(f"Terms are numbers of years, such as [1, 2.5]; got {years!r}.")
    bad = ~((terms >= 0) & (terms <= 1000))
    if bad.any():
        raise InputError(
            f"A term is {terms[bad].flat[0]:g} years; give years after the valuation date, from 0 to 1,000."
        )
    return terms.astype(np.float64)


def _spot_terms(years: ArrayLike) -> FloatArray:
    terms = _checked_years(years)
    if (terms == 0).any():
        raise InputError("There is no spot rate for a term of zero. Give terms above zero.")
    return terms
