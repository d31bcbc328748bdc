"""The divergence bond, of the kind that Swiss Re issued through Kortis Capital in 2010."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from hedging.book.terms import Frequency
from hedging.dates import add_months, years_between
from hedging.instruments.contract import Contract, check_dates, check_future, check_size
from hedging.instruments.observations import IndexYear, Observation, checked_band, index_table
from hedging.instruments.resolved import FixedRate, Notional, Priced, ResolvedContract, Size
from hedging.instruments.scenario import Scenario
from hedging.market import Market
from hedging.replicates import by_row
from indices.conventions import BoolArray, FloatArray, Sex
from indices.errors import Code, InputError, check_rate, check_whole, choice

Group = tuple[str | None, Sex, tuple[int, ...]]

_JUMP = 0.03
# In standard deviations of the loss. A Sharpe ratio of 0.25 gives more than twice this in a single year.
_LEAST_LOADING = 0.1


@dataclass(frozen=True)
class Divergence(Observation):
    """The first group's yearly improvement less the second's, from ``base_year`` to ``year``."""

    groups: tuple[Group, Group]
    base_year: int
    year: int

    proportional = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "last_year", self.year)

    def index_years(self, columns: BoolArray | None = None) -> Iterator[IndexYear]:
        for population, sex, ages in self.groups:
            yield from (IndexYear(population, sex, year, ages) for year in (self.base_year, self.year))

    def read(self, scenario: Scenario) -> FloatArray:
        first, second = (self._improvement(scenario, *group) for group in self.groups)
        return (first - second)[:, None]

    def workings(self, scenario: Scenario) -> dict[str, pd.DataFrame]:
        labels = [f"improvement: {name or 'main population'}, {sex}, {x[0]}-{x[-1]}" for name, sex, x in self.groups]
        first, second = (float(self._improvement(scenario, *group)[0]) for group in self.groups)
        lines = pd.DataFrame({"line": [*labels, "divergence"], "rate": [first, second, first - second]})
        index = index_table(scenario, self.index_years())
        return {"divergence": lines.dropna(), "index": index.dropna()}

    def check_base(self, market: Market) -> None:
        """The bond settles on the real base year, so its price must start from that too."""
        central = Scenario(market.central(max(self.year, market.first_year + 1)), market.index, market.first_year)
        jumps = []
        for population, sex, ages in self.groups:
            own, base = central.of(population), self.base_year
            paths, start = own.paths, own.paths.first_year
            left_out = paths.sampling is not None and base in paths.sampling.left_out
            if not paths.is_recorded(base) and (left_out or base < start):
                raise InputError(
                    f"The bond measures improvement from the real index of {base}, which is not among the years fitted "
                    f"for {population or 'the main population'}. Include it in years, or give another first_year. "
                    "The model stochastic-trend keeps the pandemic's years."
                )
            jump = 0.0
            if paths.is_recorded(base) and paths.is_recorded(start - 1):
                q = own.index_q(sex, [start - 1, start, start + 1], ages)[0]
                if (q > 0).all():
                    jump = float(np.diff(np.log(q / (1 - q / 2)), 2, axis=0).mean())
            jumps.append(jump)
        if abs(gap := jumps[0] - jumps[1]) > _JUMP:
            Code.DOUBTFUL_MODEL.warn(
                f"The projection does not start from the last real index at the bond's ages. That jump alone "
                f"{'raises' if gap > 0 else 'lowers'} the divergence by about {abs(gap) / (self.year - base):.2%} a "
                'year. If it is a misfit and not a passing shock, set jump_off = "observed" or use stochastic-trend.'
            )

    def _improvement(self, scenario: Scenario, population: str | None, sex: Sex, ages: tuple[int, ...]) -> FloatArray:
        q = scenario.of(population).index_q(sex, [self.base_year, self.year], ages)
        rates = q / (1 - q / 2)
        if (rates[:, 0] == 0).any():
            raise InputError(f"The index of {self.base_year} is 0 at one of the bond's ages. Use a graduated index.")
        return np.asarray(1 - ((rates[:, 1] / rates[:, 0]) ** (1 / (self.year - self.base_year))).mean(axis=1))


@dataclass(frozen=True, kw_only=True)
class DivergenceBond(Contract):
    """The hedger issues a bond, pays ``spread`` on its ``notional``, and keeps part of the principal if lives diverge.

    An age's improvement is 1 - (m(``last_year``) / m(``first_year`` - 1))^(1 / years) on the index, and a group's is
    the mean over its ages. The divergence is the first group's less the other's. The collateral's own interest passes
    to the investors, so it is no part of the hedge.

    The quote adds ``mean_divergence``, ``probability_of_attaching``, ``probability_of_exhausting``, ``expected_loss``
    as a share of the principal, ``yearly_expected_loss`` and ``fair_spread``.

    Args:
        sex: The first group's: "male", "female" or "total".
        ages: The first group's age, or the two ends of its band.
        other_ages: The other group's, in the same forms.
        last_year: The last calendar year of the period.
        attachment: The divergence at which the principal starts to be lost, as a decimal a year.
        detachment: The higher divergence at which all of it is lost.
        notional: The principal, in money, or "optimal".
        population: The first group's; by default the main one.
        other_population: The other group's; by default the main one.
        other_sex: The other group's; by default the same.
        first_year: The first calendar year of the period; by default the first of cover.
        maturity: The day on which the principal is repaid; by default a year after the period ends.
        frequency: Of the spread, which is paid in arrears on the whole principal: "annual", "quarterly" or "monthly".
        spread: The agreed yearly spread, as a decimal; by default the fair one.

    Raises:
        InputError: If a term is out of range, the two groups are the same, or the bond matures before the period ends.
    """

    sex: Sex | str
    ages: int | tuple[int, int]
    other_ages: int | tuple[int, int]
    last_year: int
    attachment: float
    detachment: float
    notional: Size = 1.0
    population: str | None = None
    other_population: str | None = None
    other_sex: Sex | str | None = None
    first_year: int | None = None
    maturity: date | None = None
    frequency: Frequency | str = Frequency.QUARTERLY
    spread: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "frequency", choice(Frequency, self.frequency, "frequency"))
        if len(set(self._groups())) == 1:
            raise InputError("The bond compares a group with itself. Give other_population, other_sex or other_ages.")
        earliest = 1800 if self.first_year is None else check_whole("first_year", self.first_year, 1800)
        check_whole("last_year", self.last_year, earliest, 2400)
        low, high = (check_rate(name, getattr(self, name), -0.2, 0.2) for name in ("attachment", "detachment"))
        if high <= low:
            raise InputError(f"detachment ({high:g}) is not above attachment ({low:g}). Raise it, or swap the two.")
        check_size("notional", self.notional)
        check_dates(self, "maturity")
        if self.maturity is not None and self.maturity < date(self.last_year, 12, 31):
            raise InputError(f"maturity {self.maturity} is before {self.last_year} is over. Give a later date.")
        if self.spread is not None:
            check_rate("spread", self.spread, 0, 0.5)

    def _groups(self) -> tuple[Group, Group]:
        def group(population: str | None, sex: Sex | str, ages: int | tuple[int, int]) -> Group:
            first, last = checked_band(ages)
            return population or None, choice(Sex, sex, "sex"), tuple(range(first, last + 1))

        other = group(self.other_population, self.other_sex or self.sex, self.other_ages)
        return group(self.population, self.sex, self.ages), other

    def resolve(self, market: Market) -> ResolvedContract:
        first_year = market.first_year if self.first_year is None else self.first_year
        if self.last_year < market.first_year:
            raise InputError(f"last_year {self.last_year} is over by {market.valuation_date}. Give a later year.")
        maturity, (own, other) = self.maturity or date(self.last_year + 1, 12, 31), self._groups()
        check_future("maturity", maturity, market)
        observed = Divergence((own, other), first_year - 1, self.last_year)
        observed.check_base(market)
        months, start = 12 // Frequency(self.frequency).per_year, market.valuation_date
        dates = [add_months(start, months * count) for count in range(1, 12 * (maturity.year - start.year + 1))]
        dates = [*(day for day in dates if day < maturity), maturity]
        accruals = np.diff([0.0, *(years_between(start, day) for day in dates)])
        at_maturity, low, high = np.arange(len(dates)) == len(dates) - 1, self.attachment, self.detachment

        def lost(divergence: FloatArray) -> FloatArray:
            return np.clip((divergence - low) / (high - low), 0, 1)

        def figures(priced: Priced) -> dict[str, Any]:
            assert priced.underlying is not None
            _check_loading(priced, float(lost(priced.underlying).std()))
            rows = by_row(lambda x: [x.mean(), (x > low).mean(), (x >= high).mean(), lost(x).mean()], priced.underlying)
            names = "mean_divergence", "probability_of_attaching", "probability_of_exhausting", "expected_loss"
            found = dict(zip(names, rows.T, strict=True))
            found |= {"yearly_expected_loss": found["expected_loss"] / accruals.sum()}
            found |= {"fair_spread": priced.fair, "spread": priced.traded}
            return {name: priced.estimate(each) for name, each in found.items()}

        terms: dict[str, Any] = {"type": "divergence-bond"}
        for prefix, (population, sex, ages) in {"": own, "other_": other}.items():
            terms |= {f"{prefix}population": population} if population else {}
            terms |= {f"{prefix}sex": sex, f"{prefix}ages": [ages[0], ages[-1]]}
        terms |= {"first_year": first_year, "last_year": self.last_year, "attachment": low, "detachment": high}
        return ResolvedContract(
            dates,
            [observed],
            lambda divergence: np.where(at_maturity, lost(divergence), 0.0),
            quoted_as=FixedRate(unit=accruals, key="spread"),
            size=Notional(self.notional),
            agreed=self.spread,
            terms=terms | {"maturity": maturity, "frequency": self.frequency},
            figures=figures,
            bounds=(0.0, at_maturity.astype(np.float64)),
        )


def _check_loading(priced: Priced, sd: float) -> None:
    """Most principles lengthen the lives of both groups alike, which leaves their divergence almost as it was."""
    loading = float((priced.priced[0] - priced.expected[0]).sum())
    if abs(loading) > 1e-12 and loading < _LEAST_LOADING * sd:
        Code.DOUBTFUL_MODEL.warn(
            f"The pricing principle loads the divergence bond's expected loss by {loading:.2%} of the principal, "
            f"against a standard deviation of {sd:.1%}, so its fair spread pays the investors little or nothing for "
            "their risk. A principle that lengthens all lives cannot price a divergence: use sharpe-ratio."
        )
