"""The s-forward."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hedging.instruments.contract import Workings
from hedging.instruments.forward import Forward, check_index_covers
from hedging.instruments.scenario import Scenario
from hedging.market import Market
from indices.conventions import FloatArray, Sex
from indices.errors import check_whole


@dataclass(frozen=True, kw_only=True)
class SForward(Forward):
    """The hedger receives notional × (realised − fixed) on a cohort's index survival.

    The cohort is aged ``age`` on the valuation date. It must survive each calendar year from the one in which cover
    starts through the reference year.
    """

    age: int

    _longevity_sign = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "age", check_whole("age", self.age, 0))

    def _index(self, market: Market) -> tuple[Callable[[Scenario], FloatArray], dict[str, Any]]:
        survival = index_survival(market, Sex(self.sex), self.age, self.reference_year)
        terms = {"type": "s-forward", "age": self.age, "first_year": market.first_year}
        return lambda scenario: survival(scenario)[:, -1], terms

    def _workings(self, market: Market) -> Workings:
        return survival_workings(market, Sex(self.sex), self.age, self.reference_year)


def index_survival(market: Market, sex: Sex, age: int, last_year: int) -> Callable[[Scenario], FloatArray]:
    """A cohort's index survival to the end of each year of cover, by scenario."""
    years = range(market.first_year, last_year + 1)
    ages = range(age, age + len(years))
    check_index_covers(market, sex, ages[0], ages[-1])
    return lambda scenario: np.cumprod(1 - scenario.index_q(sex, years, ages).diagonal(0, 1, 2), 1, np.float64)


def survival_workings(market: Market, sex: Sex, age: int, last_year: int) -> Workings:
    """The cohort's index q in each year of cover, and the survival that follows."""
    years = range(market.first_year, last_year + 1)
    ages = range(age, age + len(years))

    def workings(scenario: Scenario) -> dict[str, pd.DataFrame]:
        q = scenario.index_q(sex, years, ages)[0].diagonal()
        cells = {"sex": sex.value, "year": years, "age": ages, "q": q, "survival": np.cumprod(1 - q)}
        return {"index": pd.DataFrame(cells)}

    return workings
