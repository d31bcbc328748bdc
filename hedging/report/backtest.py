"""A deal's own model, back-tested on its own population."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from dataclasses import dataclass

from hedging.capital.regulation import CONFIDENCE
from hedging.deal.setup import Fitted
from indices.conventions import PANDEMIC_YEARS
from indices.errors import InputError, LongevityWarning
from indices.estimate import Estimate, percent
from indices.models.fit import Fit
from indices.projection.anchored import Centred
from indices.projection.backtests import Backtest, backtest
from indices.projection.projection import Projection
from indices.projection.whatifs import Adjusted

_HORIZON, _FITS, _STEP, _SHORTEST_WINDOW, _SCENARIOS = 10, 5, 2, 15, 500
_OPTIONS = ("parameter_risk", "arima", "cohort_series", "jump_off")


def fit_of(population: Fitted) -> Fit | None:
    """None if the scenarios come from a file."""
    scenarios = population.scenarios
    while isinstance(scenarios, Adjusted | Centred):
        scenarios = scenarios.scenarios
    return scenarios.fit if isinstance(scenarios, Projection) else None


@dataclass(frozen=True)
class Tested:
    """A population's ``fit`` and its ``backtest``. Without one, ``reason`` says why."""

    population: Fitted
    fit: Fit | None
    backtest: Backtest | None = None
    reason: str = ""

    @property
    def too_often_broken(self) -> Estimate | None:
        """The share of annuity values above the 99.5% bound, if it exceeds 0.5% by two Monte Carlo errors."""
        if self.backtest is None:
            return None
        (above,) = (tails["above"] for tails in self.backtest.tails.values())
        return above if above.value - 2 * above.se > 1 - CONFIDENCE else None

    @classmethod
    def of(cls, population: Fitted, seed: int) -> Tested:
        if (fit := fit_of(population)) is None:
            return cls(population, None, reason="The scenarios come from a file, so there is no fit to test.")
        try:
            return cls(population, fit, _run(population, fit, seed))
        except InputError as error:
            return cls(population, fit, reason=str(error))


def failures(tested: Iterable[Tested]) -> list[str]:
    """A caution for each model whose bound broke too often."""
    return [
        f"In a back-test on {own.population.window.data.name}, {percent(share)} of annuity values broke the "
        "model's 99.5% bound, so it may understate the risk of longer lives. See Validation."
        for own in tested
        if (share := own.too_often_broken) is not None
    ]


def _run(population: Fitted, fit: Fit, seed: int) -> Backtest:
    """The windows are as long as the deal's own, if the data allow. The last forecast ends where its fit does."""
    data, fitted, between = population.data, fit.data, _HORIZON + (_FITS - 1) * _STEP
    last = max((int(year) for year in fitted.years if year not in PANDEMIC_YEARS), default=0)
    available = max(last - int(data.years[0]) + 1, 0)
    window = max(min(last - int(fitted.years[0]) + 1, available - between), _SHORTEST_WINDOW)
    if available < window + _HORIZON:
        raise InputError(f"It needs {window + _HORIZON} years of data, and {data.name} has {available} to {last}.")
    first = max(last - between - window + 1, int(data.years[0]))
    left_out = [year for year in population.section.leave_out if first <= year <= last]
    past = data.select(ages=(int(fitted.ages[0]), int(fitted.ages[-1])), years=(first, last), leave_out=left_out)
    options = {key: value for key, value in population.model.given().items() if key in _OPTIONS}
    with warnings.catch_warnings():
        # The report lists each refused fit itself.
        warnings.simplefilter("ignore", LongevityWarning)
        return backtest(
            past, [fit.model], window=window, horizon=_HORIZON, step=_STEP, scenarios=_SCENARIOS, seed=seed, **options
        )
