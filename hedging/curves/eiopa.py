"""EIOPA's monthly workbook of risk-free rates."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from numbers import Real
from typing import Any

import numpy as np

from hedging.curves.curve import Curve
from hedging.curves.extrapolation import SmithWilson
from hedging.curves.quotes import CURRENCIES, Quotes, RateKind
from hedging.curves.shapes import SAME_DATE_DAYS, Pillars
from indices.conventions import FloatArray
from indices.errors import Code, InputError, unknown
from indices.files.cells import CellGrid, as_text, column_letter, key, quoted

MEMBER = "Term_Structures"
"""Tells the workbook from the others in EIOPA's zip."""

_BASIC, _ADJUSTED = "RFR_spot_no_VA", "RFR_spot_with_VA"
_SHOCKED = re.compile(r"spot_(no|with)_va_shock", re.I)
_IDENTIFIER = re.compile(r"([A-Z]{2,3})_(\d{1,2})_(\d{1,2})_(\d{4})_")
_LAST_TERM = 150
_AGAIN = "Download the workbook again."
# A currency's code is its country's and one more letter, but for these.
_IRREGULAR = {"GBP": ("UK", "GB"), "EUR": ("EUR", "EU")}


@dataclass(frozen=True, eq=False)
class _Published(Pillars):
    """The printed rates, with what it takes to extrapolate them again."""

    reference_date: date
    ufr: float | None
    last_liquid_point: float | None
    convergence_point: float | None

    def caveats(self, valuation_date: date, longest: float) -> list[str]:
        notes = super().caveats(valuation_date, longest)
        if abs((valuation_date - self.reference_date).days) > SAME_DATE_DAYS:
            notes.append(
                f"EIOPA's curve is of {self.reference_date}, which is not the valuation date. "
                "Its rates are used by term, as if they had not changed."
            )
        return notes

    def with_volatility_adjustment(self, amount: float) -> _Readjusted:
        if self.ufr is None or self.last_liquid_point is None or self.convergence_point is None:
            raise InputError(
                "The workbook gives no Smith-Wilson terms with which to extrapolate again. "
                "Take EIOPA's own adjustment, with volatility_adjustment = true."
            )
        years = np.arange(1.0, self.last_liquid_point + 1)
        quotes = Quotes(years, np.expm1(-self.at(years) / years) + amount, RateKind.ZERO)
        return _Readjusted(**vars(SmithWilson.fit(quotes, self.ufr, self.convergence_point)), published=self)


@dataclass(frozen=True, eq=False)
class _Readjusted(SmithWilson):
    published: _Published

    def caveats(self, valuation_date: date, longest: float) -> list[str]:
        return self.published.caveats(valuation_date, 0.0)


def is_wanted(sheet: str) -> bool:
    """The shock sheets are formulas whose saved values can be stale, so they are never read."""
    return not _SHOCKED.match(sheet)


def is_workbook(grids: Sequence[CellGrid]) -> bool:
    """Whether any of these sheets is one of EIOPA's curves."""
    return any(grid.sheet in (_BASIC, _ADJUSTED) or not is_wanted(grid.sheet or "") for grid in grids)


def published_curve(grids: Sequence[CellGrid], currency: str | None, adjusted: bool) -> Curve:
    """One currency's or country's curve, as printed."""
    basic = _Column.of(grids, _BASIC, currency).curve()
    if not adjusted:
        return basic
    column = _Column.of(grids, _ADJUSTED, currency)
    if (points := column.parameter("VA")) is None:
        Code.ASSUMED.warn(f"EIOPA gives no volatility adjustment for {column.name}, so its basic curve is used.")
        return basic
    return column.curve(basic, round(points / 1e4, 10))


@dataclass(frozen=True)
class _Column:
    """A curve's column: its name, an identifier, some labelled parameters, then the rates by term."""

    grid: CellGrid
    row: int
    position: int
    labels: list[str]

    @classmethod
    def of(cls, grids: Sequence[CellGrid], sheet: str, currency: str | None) -> _Column:
        grid = next((grid for grid in grids if grid.sheet == sheet), None)
        if grid is None:
            raise InputError(f"{grids[0].file} has no sheet {sheet}. {_AGAIN}")
        found = [(at, cell) for at, cell in np.ndenumerate(grid.cells[:10]) if _IDENTIFIER.match(as_text(cell))]
        if not found or 0 in found[0][0]:
            raise InputError(f"{grid.name} is not laid out as EIOPA publishes it. {_AGAIN}")
        row, first = found[0][0]
        places = {as_text(grid.cells[row - 1, at[1]]): at[1] for at, _ in found}
        codes = {as_text(cell).partition("_")[0]: at[1] for at, cell in found}
        currencies = {
            name: codes[code] for name in CURRENCIES for code in _IRREGULAR.get(name, (name[:2],)) if code in codes
        }
        if currency is None:
            raise InputError(
                f"{grid.file} holds many curves. Give the currency (--currency on the command line): "
                f"{', '.join(currencies)}, or a country's name."
            )
        known = {key(name): position for name, position in (codes | places | currencies).items()}
        if key(currency) not in known:
            raise unknown(f"currency or country in {grid.file}", currency, [*currencies, *places])
        return cls(grid, row, known[key(currency)], [key(cell) for cell in grid.cells[:, first - 1]])

    @property
    def name(self) -> str:
        return as_text(self.grid.cells[self.row - 1, self.position])

    def parameter(self, label: str) -> float | None:
        cell = self.grid.cells[self.labels.index(key(label)), self.position] if key(label) in self.labels else None
        return float(cell) if isinstance(cell, Real) else None

    def rates(self) -> FloatArray:
        rates = []
        for term in range(1, _LAST_TERM + 1):
            if self.labels.count(str(term)) != 1:
                raise InputError(f"{self.grid.name} does not have one row for the term of {term} years. {_AGAIN}")
            row = self.labels.index(str(term))
            cell = self.grid.cells[row, self.position]
            if isinstance(cell, bool) or not isinstance(cell, Real) or not -0.1 < float(cell) < 1:
                place = f"{column_letter(self.position)}{self.grid.rows[row]}"
                raise InputError(f"{self.grid.name}, cell {place}: {quoted(cell)} is not an interest rate. {_AGAIN}")
            rates.append(float(cell))
        return np.array(rates)

    def reference_date(self) -> date:
        identifier = as_text(self.grid.cells[self.row, self.position])
        try:
            day, month, year = map(int, identifier.split("_")[1:4])
            return date(year, month, day)
        except ValueError:
            raise InputError(f"{self.grid.name}: {quoted(identifier)} holds no date. {_AGAIN}") from None

    def curve(self, basic: Curve | None = None, adjustment: float | None = None) -> Curve:
        day, pillars = self.reference_date(), Pillars.from_zero_rates(np.arange(1.0, _LAST_TERM + 1), self.rates())
        ufr, last, period, alpha, points = map(self.parameter, ("UFR", "LLP", "Convergence", "alpha", "CRA"))
        ufr = None if ufr is None else round(ufr / 100, 10)
        point = None if last is None or period is None else last + period
        terms: dict[str, Any] = {
            "method": "EIOPA's published rates",
            "name": self.name,
            "reference_date": day.isoformat(),
            "file": self.grid.file,
            "sheet": self.grid.sheet,
            "interpolation": "constant forward rates",
            "ufr": ufr,
            "last_liquid_point": last,
            "convergence_point": point,
            "alpha": None if alpha is None else round(alpha, 10),
            "credit_risk_adjustment": None if points is None else round(points / 1e4, 10),
            "volatility_adjustment": adjustment,
        }
        shape = _Published(pillars.years, pillars.logs, day, ufr, last, point)
        return Curve(shape, {name: term for name, term in terms.items() if term is not None}, _basic=basic, _date=day)
