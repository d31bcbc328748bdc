"""The risk margin of Art. 37."""

from datetime import date

import numpy as np
from numpy.typing import ArrayLike

from hedging.capital.regulation import Regime
from hedging.curves.curve import Curve
from indices.conventions import FloatArray
from indices.errors import InputError, check_number


def year_end_discount(curve: Curve, valuation_date: date, years: int) -> FloatArray:
    """The basic curve's discount factor for the end of each year, when that year's cost of capital falls due."""
    return curve.basic.discount_years(valuation_date, np.arange(1.0, years + 1))


def margin_weights(regime: Regime, discount: FloatArray) -> FloatArray:
    """The risk margin for one unit of SCR in each year."""
    taper: FloatArray = np.maximum(regime.taper ** np.arange(len(discount)), regime.floor)
    return regime.cost_of_capital * taper * discount


def risk_margin(scr: ArrayLike, curve: Curve, valuation_date: date, regime: Regime | str | None = None) -> float:
    """The risk margin for the SCRs of years 0, 1, 2 and so on, by default under the EU's rules of the date.

    >>> round(risk_margin([100, 50], Curve.flat(0.0), date(2025, 12, 31)), 6)
    9.0
    """
    if np.ndim(scr) != 1:
        raise InputError("scr must be a list of amounts, one for each year from the valuation date.")
    amounts = [check_number(f"The SCR of year {year}", each, 0) for year, each in enumerate(np.asarray(scr).tolist())]
    discount = year_end_discount(curve, valuation_date, len(amounts))
    return float(margin_weights(chosen_regime(regime, valuation_date), discount) @ amounts)


def chosen_regime(regime: Regime | str | None, valuation_date: date) -> Regime:
    if regime is None:
        return Regime.on(valuation_date)
    return regime if isinstance(regime, Regime) else Regime.named(regime)
