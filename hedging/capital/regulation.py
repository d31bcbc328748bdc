"""The regulation's numbers, each beside its article of Delegated Regulation (EU) 2015/35, and its risk margin.

A number marked "secondary source" was not read in the legal text, so users can replace it or must ask for it.
"""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.typing import ArrayLike

from hedging.curves.curve import Curve
from indices.conventions import FloatArray
from indices.errors import InputError, check_number, check_rate, unknown

CONFIDENCE = 0.995  # Directive 2009/138/EC, Art. 101
MORTALITY_SHOCK = 1.15  # Art. 137
LONGEVITY_SHOCK = 0.80  # Art. 138
CATASTROPHE_SHOCK = 0.0015  # Art. 143: added to q for twelve months
SIMPLIFIED_GROWTH = 1.1  # Art. 92: the yearly rise of q with age

# Art. 136
LIFE_RISKS = ("mortality", "longevity", "disability", "expense", "revision", "lapse", "catastrophe")
LIFE_CORRELATION = (
    (1.00, -0.25, 0.25, 0.25, 0.00, 0.00, 0.25),
    (-0.25, 1.00, 0.00, 0.25, 0.25, 0.25, 0.00),
    (0.25, 0.00, 1.00, 0.50, 0.00, 0.00, 0.25),
    (0.25, 0.25, 0.50, 1.00, 0.50, 0.50, 0.25),
    (0.00, 0.25, 0.00, 0.50, 1.00, 0.00, 0.00),
    (0.00, 0.25, 0.00, 0.50, 0.00, 1.00, 0.25),
    (0.25, 0.00, 0.25, 0.25, 0.00, 0.25, 1.00),
)

# Directive 2009/138/EC, Annex IV
MODULES = ("market", "default", "life", "health", "non_life")
MODULE_CORRELATION = (
    (1.00, 0.25, 0.25, 0.25, 0.25),
    (0.25, 1.00, 0.25, 0.25, 0.50),
    (0.25, 0.25, 1.00, 0.25, 0.00),
    (0.25, 0.25, 0.25, 1.00, 0.00),
    (0.25, 0.50, 0.00, 0.00, 1.00),
)

RECOVERABLES_LOSS = 0.5  # Art. 61

# Art. 192: the share of the exposure that is lost, and the share of the risk-mitigating effect that is exposed
REINSURANCE_LOSS = 0.5
PLEDGED_REINSURANCE_LOSS = 0.9  # if at least 60% of the reinsurer's assets are pledged
REINSURANCE_MITIGATION = 0.5
DERIVATIVE_LOSS = 0.9
EMIR_MITIGATION = 0.5  # secondary source

# Art. 192 and 197: the share of collateral that counts
REINSURANCE_COLLATERAL = 0.5
DERIVATIVE_COLLATERAL = 0.9
EMIR_COLLATERAL = 0.5  # times the above; secondary source

# Art. 199: default probabilities by credit quality step, and by an unrated insurer's solvency ratio
DEFAULT_BY_STEP = (0.00002, 0.0001, 0.0005, 0.0024, 0.012, 0.042, 0.042)
DEFAULT_BY_SOLVENCY_RATIO = (
    (0.75, 0.042), (0.95, 0.012), (1.00, 0.005), (1.22, 0.0024),
    (1.25, 0.002), (1.50, 0.001), (1.75, 0.0005), (1.96, 0.0001),
)  # fmt: skip

# Art. 200: up to this standard deviation, as a share of the total loss-given-default, the charge is this multiple of it
DEFAULT_CHARGE_BANDS = ((0.07, 3.0), (0.20, 5.0))

# Art. 201
VARIANCE_BETWEEN = 1.25
VARIANCE_WITHIN = (1.5, 2.5)

FULL_CREDIT_YEARS = 1.0  # Art. 209
WORST_RECOGNISED_STEP = 3  # Art. 211 and 212
RECOGNISED_SOLVENCY_RATIO = 1.0  # Art. 211


@dataclass(frozen=True)
class Regime:
    """The terms of a risk margin: year t's SCR costs ``cost_of_capital`` × max(``taper`` ** t, ``floor``).

    Args:
        name: What results call it.
        cost_of_capital: A decimal a year, 0 or more.
        taper: The yearly factor on that cost, above 0 and at most 1.
        floor: The least that the tapered factor can be, from 0 to 1.

    Raises:
        InputError: If a number is out of range.

    >>> Regime.on(date(2027, 1, 29)).name, Regime.on(date(2027, 1, 30)).name
    ('eu-2016', 'eu-2027')
    """

    name: str
    cost_of_capital: float
    taper: float = 1.0
    floor: float = 0.0

    def __post_init__(self) -> None:
        check_rate("cost_of_capital", self.cost_of_capital, 0)
        check_number("taper", self.taper, 0, 1, above=True)
        check_number("floor", self.floor, 0, 1)

    @staticmethod
    def named(name: str) -> Regime:
        """One of "eu-2016", "eu-2027" and "uk".

        Args:
            name: The regime's.

        Raises:
            InputError: If it is unknown.
        """
        if not isinstance(name, str) or name not in REGIMES:
            raise unknown("regime", name, REGIMES)
        return REGIMES[name]

    @staticmethod
    def on(valuation_date: date) -> Regime:
        """The EU's rules on a date.

        Args:
            valuation_date: The day on which they apply.
        """
        return EU_2027 if valuation_date >= EU_2027_FROM else EU_2016


EU_2016 = Regime("eu-2016", 0.06)  # Art. 37 and 39
EU_2027 = Regime("eu-2027", 0.0475, 0.96, 0.50)  # Delegated Regulation (EU) 2026/269; the taper: secondary source
EU_2027_FROM = date(2027, 1, 30)
UK = Regime("uk", 0.04, 0.9, 0.25)  # life business, from 31 December 2023; the floor: secondary source
REGIMES = {regime.name: regime for regime in (EU_2016, EU_2027, UK)}


def year_end_discount(curve: Curve, valuation_date: date, years: int) -> FloatArray:
    """The basic curve's discount factor for the end of each year, when that year's cost of capital falls due."""
    return curve.basic.discount_years(valuation_date, np.arange(1.0, years + 1))


def margin_weights(regime: Regime, discount: FloatArray) -> FloatArray:
    """The risk margin for one unit of SCR in each year."""
    taper: FloatArray = np.maximum(regime.taper ** np.arange(len(discount)), regime.floor)
    return regime.cost_of_capital * taper * discount


def risk_margin(scr: ArrayLike, curve: Curve, valuation_date: date, regime: Regime | str | None = None) -> float:
    """The risk margin for the SCRs of years 0, 1, 2 and so on, by default under the EU's rules of the date.

    Args:
        scr: The SCR at the start of each year, in money of that year.
        curve: The discount curve.
        valuation_date: The date to which payments are discounted.
        regime: The rules that set the cost of capital and its taper.

    Raises:
        InputError: If ``scr`` is not a list of amounts, or one is negative.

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
