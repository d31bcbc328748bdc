"""The value hedge: a layer on a synthetic book's value at maturity."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from hedging.book.book import Book, check_book
from hedging.dates import check_date, first_year
from hedging.instruments.contract import Contract, check_future, check_size
from hedging.instruments.observations import RefittedValue
from hedging.instruments.resolved import Priced, ResolvedContract, Share, Size
from hedging.instruments.scenario import Scenario
from hedging.market import Market
from hedging.replicates import by_row
from indices.conventions import PANDEMIC_YEARS, FloatArray
from indices.errors import Code, InputError, check_number, check_whole, unknown
from indices.projection.refit import ContractualRefit

_LARGEST_MULTIPLE = 10.0
_MULTIPLES_OF = ("best-estimate", "central-value", "lee-carter")


@dataclass(frozen=True)
class Amount:
    """A strike in money at maturity.

    Args:
        value: The synthetic book's value at which the layer starts or ends.
    """

    value: float


@dataclass(frozen=True)
class Quantile:
    """A strike at a quantile of the synthetic book's simulated value at maturity.

    Args:
        value: The probability that the value stays below the strike, as a decimal between 0 and 1.
    """

    value: float


Strike: TypeAlias = float | Amount | Quantile


@dataclass(frozen=True)
class ValueHedge(Contract):
    """For a premium, the hedger receives ``share`` × max(0, min(value − attachment, detachment − attachment)).

    The value is that of the synthetic book at maturity: its payments on the realised index, with interest, plus the
    rest on Lee-Carter refitted to the data then available.

    Args:
        book: The synthetic book, which is frozen at inception.
        maturity: The day of payment.
        attachment: The value at which the layer starts to pay: a multiple, an ``Amount`` or a ``Quantile``.
        detachment: The higher value at which it stops paying more, in the same forms.
        premium: The agreed price, in money paid at inception; by default the fair one.
        share: The share of the layer that is bought, above 0, or "optimal".
        past_payments: Whether the value includes the payments up to maturity.
        refit_years: The length of a rolling window for the refit, 5 years or more; by default the window expands.
        data_lag: The years by which the data at maturity lag the last complete calendar year.
        multiples_of: What a strike of 1 means, in money at maturity. "best-estimate" is the synthetic book's under the
            driving model. "central-value" is what the contract would settle on, refit and all, if mortality followed
            the central projection. "lee-carter" is the value on the contract's Lee-Carter fit at inception, so two
            sides that agree on the book's ratio to the population get the same strikes. A quote gives the last two as
            ``strike_unit``.
        population: The population whose index it reads: by default the book's own, and "" for the main one.

    Raises:
        InputError: If a term is out of range, the detachment is not above the attachment, or a premium is given for an
            optimal share.
    """

    book: Book
    maturity: date
    attachment: Strike
    detachment: Strike
    premium: float | None = None
    share: Size = 1.0
    past_payments: bool = True
    refit_years: int | None = None
    data_lag: int = 0
    multiples_of: str = "best-estimate"
    population: str | None = None

    def __post_init__(self) -> None:
        check_book(self.book)
        object.__setattr__(self, "maturity", check_date("maturity", self.maturity))
        check_size("share", self.share)
        low, high = _checked("attachment", self.attachment), _checked("detachment", self.detachment)
        if _kind(self.attachment) is _kind(self.detachment):
            _check_order(low, high)
        if self.premium is not None:
            check_number("premium", self.premium, 0)
            if self.share == "optimal":
                raise InputError('A premium needs a known share. With share = "optimal", leave the premium out.')
        if self.refit_years is not None:
            check_whole("refit_years", self.refit_years, 5)
        check_whole("data_lag", self.data_lag, 0, 10)
        if self.multiples_of not in _MULTIPLES_OF:
            raise unknown("multiples_of", self.multiples_of, _MULTIPLES_OF)

    def resolve(self, market: Market) -> ResolvedContract:
        check_future("maturity", self.maturity, market)
        value = self._synthetic_value(market)
        best_estimate = float(market.best_estimate_pensions(self.book) @ value.weights)
        if best_estimate <= 0:
            raise InputError(f"The synthetic book has run off by maturity {self.maturity}. Give an earlier maturity.")
        strikes, unit, stated = (self.attachment, self.detachment), best_estimate, {}
        if self.multiples_of != "best-estimate":
            unit = _on_lee_carter(value) if self.multiples_of == "lee-carter" else _on_central(value, market)
            stated = {"multiples_of": self.multiples_of, "strike_unit": unit}
        unstruck = ResolvedContract(
            [self.maturity],
            [value],
            size=Share(self.share),
            linear=False,
            agreed=None if self.premium is None else self.premium / float(self.share),
            terms={
                "type": "value-hedge",
                "maturity": self.maturity,
                "synthetic_best_estimate": best_estimate,
                **stated,
                "past_payments": self.past_payments,
                "data_year": value.last_year,
                "refit_window": _window(value),
                **({"population": value.schedule.population} if value.schedule.population else {}),
            },
        )

        def struck(values: FloatArray) -> ResolvedContract:
            return _layer(unstruck, strikes, unit, values)

        if any(isinstance(strike, Quantile) for strike in strikes):
            return replace(unstruck, calibrate=struck)
        return struck(np.empty(0))

    def _synthetic_value(self, market: Market) -> RefittedValue:
        schedule = market.schedule(self.book)
        central = market.central(schedule.last_year)
        frozen = schedule.frozen(central, self.population)
        if (sampling := central.of(frozen.population).sampling) is None:
            raise InputError(
                "A value hedge refits Lee-Carter to past data, which these scenarios lack. Use a fitted model, or set "
                "the population's data beside them with WithHistory."
            )
        data_year = first_year(self.maturity)[0] - 1 - self.data_lag
        if data_year < market.first_year:
            raise InputError(
                f"By maturity {self.maturity}, with a data_lag of {self.data_lag}, no year of cover has been "
                "observed. Give a later maturity."
            )
        weights = schedule.discount / market.discount([self.maturity])[0]
        if not self.past_payments:
            weights = weights * (np.array(schedule.dates) > self.maturity)
        refit = ContractualRefit(sampling, window=self.refit_years)
        if sampling.caution and np.isin(refit.years(data_year), PANDEMIC_YEARS).any():
            Code.DOUBTFUL_MODEL.warn(f"A value hedge refits Lee-Carter, whatever the model. {sampling.caution}")
        first = int(sampling.history.years[0])
        if self.refit_years is not None and self.refit_years > data_year - first + 1:
            Code.NO_EFFECT.warn(
                f"refit_years = {self.refit_years} has no effect: the fitted years start in {first}, so the refit "
                f"uses the {data_year - first + 1} years to {data_year}. Shorten it, or start the years earlier."
            )
        key = ("synthetic book", id(schedule), data_year, self.refit_years)
        return RefittedValue(frozen, weights, refit, data_year, key)


def _on_lee_carter(value: RefittedValue) -> float:
    """The synthetic book's value at maturity, if mortality follows the Lee-Carter fit at inception."""
    paths = value.refit.at_inception(value.schedule.last_year)
    return float(value.schedule.expected(value.schedule.cohorts.force(paths))[0] @ value.weights)


def _on_central(value: RefittedValue, market: Market) -> float:
    return float(value.read(Scenario(market.central(value.last_year), market.index, market.first_year)).item())


def _window(value: RefittedValue) -> str:
    """The years that are refitted, in words."""
    years, first = value.refit.window, int(value.refit.sampling.history.years[0])
    if years is None:
        return "expanding"
    return f"last {years} years" + (f", but the data start in {first}" if years > value.last_year - first + 1 else "")


def _kind(strike: Strike) -> type:
    return type(strike) if isinstance(strike, Amount | Quantile) else float


def _checked(name: str, strike: Strike) -> float:
    if isinstance(strike, Amount):
        return check_number(f"The {name} amount", strike.value, 0)
    if isinstance(strike, Quantile):
        if strike.value == 1:
            raise InputError(f"The {name} quantile is 1, which grows with the scenarios. Give one such as 0.995.")
        return check_number(f"The {name} quantile", strike.value, 0, 1, above=True, hint="Write 0.995 for 99.5%.")
    hint = "A plain number is a multiple of the best estimate, such as 1.04. For money write {amount = ...} in a deal "
    return check_number(name, strike, 0, _LARGEST_MULTIPLE, hint=hint + "file, or Amount(...) in Python.")


def _check_order(attachment: float, detachment: float) -> None:
    if detachment <= attachment:
        raise InputError(
            f"detachment ({detachment:,.10g}) is not above attachment ({attachment:,.10g}). Raise it, or swap the two."
        )


def _check_reach(strikes: Sequence[Strike], scenarios: int) -> None:
    for strike in strikes:
        if isinstance(strike, Quantile) and (beyond := min(strike.value, 1 - strike.value)) < 1 / scenarios:
            Code.FEW_SCENARIOS.warn(
                f"A strike at the quantile {strike.value:g} lies beyond all {scenarios:,} scenarios, so the strike "
                f"and its error are unreliable. Use at least {round(10 / beyond):,} scenarios, or give an amount."
            )


def _in_money(strike: Strike, strike_unit: float, values: FloatArray) -> float:
    if isinstance(strike, Quantile):
        return float(np.quantile(values, strike.value))
    return strike.value if isinstance(strike, Amount) else strike * strike_unit


def _layer(
    unstruck: ResolvedContract, strikes: Sequence[Strike], strike_unit: float, values: FloatArray
) -> ResolvedContract:
    low, high = (_in_money(strike, strike_unit, values) for strike in strikes)
    _check_order(low, high)

    def statistics(sample: FloatArray) -> list[Any]:
        start, end = (_in_money(strike, strike_unit, sample) for strike in strikes)
        width = end - start if end > start else high - low
        return [np.mean(sample > start), np.mean(sample >= end), np.clip((sample - start) / width, 0, 1).mean(), width]

    def figures(priced: Priced) -> dict[str, Any]:
        assert priced.underlying is not None
        _check_reach(strikes, len(priced.underlying))
        attaching, exhausting, loss, width = by_row(statistics, priced.underlying).T
        # A strike at a quantile is passed equally often in every simulation.
        attaching, exhausting = (
            np.full_like(rows, rows[0]) if isinstance(strike, Quantile) else rows
            for rows, strike in zip((attaching, exhausting), strikes, strict=True)
        )
        return {
            "probability_of_attaching": priced.estimate(attaching),
            "probability_of_exhausting": priced.estimate(exhausting),
            "expected_loss": priced.estimate(loss),
            "rate_on_line": priced.estimate(priced.traded / width),
        }

    def workings(scenario: Scenario) -> dict[str, pd.DataFrame]:
        tables = unstruck.observes[0].workings(scenario)
        flows = tables["synthetic_book"]
        past, value = flows["date"] <= unstruck.dates[0], flows["value"].sum()
        lines = {
            "payments to maturity, with interest": flows["value"][past].sum(),
            "later payments, on the refitted model": flows["value"][~past].sum(),
            "value of the synthetic book": value,
            "attachment": low,
            "detachment": high,
            "payoff of the whole layer": min(max(value - low, 0.0), high - low),
        }
        return {"layer": pd.DataFrame({"line": list(lines), "amount": list(lines.values())}), **tables}

    return replace(
        unstruck,
        workings=workings,
        pays=lambda values: np.clip(values - low, 0, high - low),
        terms={**unstruck.terms, "attachment": low, "detachment": high},
        figures=figures,
        bounds=(0.0, high - low),
    )
