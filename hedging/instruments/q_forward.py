"""The q-forward."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from hedging.checks import check_ends
from hedging.instruments.contract import Workings
from hedging.instruments.forward import Forward, check_index_covers
from hedging.instruments.scenario import Scenario
from hedging.market import Market
from indices.conventions import FloatArray, Sex
from indices.errors import check_whole


@dataclass(frozen=True, kw_only=True)
class QForward(Forward):
    """The hedger receives notional × (fixed − realised) on the index q of the reference year.

    ``ages`` is one age, or the two ends of a band whose rates are simply averaged.
    """

    ages: int | tuple[int, int]

    _longevity_sign = -1

    def __post_init__(self) -> None:
        super().__post_init__()
        check_whole("The band's last age", self.band[1], check_whole("The band's first age", self.band[0], 0))

    @property
    def band(self) -> tuple[int, int]:
        return check_ends("ages", self.ages if isinstance(self.ages, Iterable) else (self.ages, self.ages))

    def _index(self, market: Market) -> tuple[Callable[[Scenario], FloatArray], dict[str, Any]]:
        check_index_covers(market, Sex(self.sex), *self.band)
        sex, year, ages = Sex(self.sex), self.reference_year, range(int(self.band[0]), int(self.band[1]) + 1)
        return lambda scenario: scenario.index_q(sex, [year], ages)[:, 0].mean(axis=1), {
            "type": "q-forward",
            "ages": self.band,
        }

    def _workings(self, market: Market) -> Workings:
        sex, year, ages = Sex(self.sex), self.reference_year, range(int(self.band[0]), int(self.band[1]) + 1)
        cells = {"sex": sex.value, "year": year, "age": ages}
        return lambda scenario: {"index": pd.DataFrame(cells | {"q": scenario.index_q(sex, [year], ages)[0, 0]})}
