"""The whole derivation, from experience to first- and second-order tables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from indices.charts.style import PALETTE, Axes, chart, legend
from indices.conventions import LAST_AGE, FloatArray, Sex
from indices.data.mortality import MortalityData
from indices.derivation import base, shifts
from indices.derivation.margins import Margins
from indices.derivation.observations import Exposure, Framed, Observations, observe
from indices.derivation.shifts import AgeShifts
from indices.derivation.trend import derive_trend
from indices.errors import InputError, check_ends, check_whole, choice
from indices.files.format import FileFormat
from indices.files.sources import Source
from indices.graduation.laws import Law, LawRanking, MortalityLaw
from indices.results import Result
from indices.tables.generation import GenerationTable
from indices.tables.improvement import Trend
from indices.tables.select import SelectFactorTable
from indices.tables.table import YEARS, MortalityTable, PeriodTable


@dataclass(frozen=True, eq=False, repr=False)
class Derivation(Result):
    """The tables that ``derive_table`` made, and its steps.

    Attributes:
        second_order: The best-estimate table; select if durations were given.
        first_order: The prudent table.
        second_order_aggregate: The best-estimate table with all durations pooled.
        first_order_aggregate: The prudent table with all durations pooled.
        rates: By sex and age, in the base year: deaths, exposure, and the crude, graduated and final ultimate q.
        selection: The factors on q by duration and sex; empty without durations.
        laws: Each sex's old-age law.
        rankings: The ranking that each law came from, unless it was given.
        trend: The second-order trend.
        margins: The fluctuation, error and total margin by sex, as shares by which q is lowered.
        age_shifts: The first-order table as one generation with age shifts.
        fit: Actual and expected deaths on the second-order table, by sex and five-year band of the graduated ages.
        terms: What ``assumptions`` returns.
    """

    second_order: MortalityTable
    first_order: MortalityTable
    second_order_aggregate: MortalityTable
    first_order_aggregate: MortalityTable
    rates: pd.DataFrame
    selection: pd.DataFrame
    laws: Mapping[Sex, MortalityLaw]
    rankings: Mapping[Sex, LawRanking]
    trend: Trend
    margins: pd.DataFrame
    age_shifts: AgeShifts | None
    fit: pd.DataFrame
    terms: dict[str, Any]

    def assumptions(self) -> dict[str, Any]:
        """Every choice that the tables rest on."""
        return dict(self.terms)

    def to_frame(self) -> pd.DataFrame:
        """The ``rates``."""
        return self.rates

    def to_dict(self) -> dict[str, Any]:
        """The figures and the assumptions, for JSON."""
        steps = {name: getattr(self, name) for name in ("rates", "selection", "laws", "margins", "age_shifts", "fit")}
        rankings = {sex: ranking.to_frame() for sex, ranking in self.rankings.items()}
        return steps | {"rankings": rankings, "assumptions": self.assumptions()}

    def plot(self, ax: Axes | None = None) -> Axes:
        """The crude rates and both orders in the base year, on a logarithmic scale."""
        ax = chart(ax, self._title(), "Age", "Yearly probability of death")
        for colour, (sex, rates) in zip(PALETTE, self.rates.groupby("sex", sort=False), strict=False):
            ages = rates.index.get_level_values("age")
            for name, line in (("crude", "."), ("second_order", "-"), ("first_order", "--")):
                label = f"{sex}, {name.replace('_', ' ')}"
                ax.semilogy(ages, rates[name].where(rates[name] > 0), line, color=colour, markersize=4, label=label)
        legend(ax)
        return ax

    def _title(self) -> str:
        return "{name}: weighted by {weighting}, in {base_year}".format(**self.terms)

    def _display(self) -> pd.DataFrame:
        totals = self.fit.groupby("sex", sort=False)[["actual", "expected"]].sum()
        laws = {sex.value: str(law.law) for sex, law in self.laws.items()}
        summary = pd.DataFrame({"actual / expected": totals["actual"] / totals["expected"], "old-age law": laws})
        return summary.join(self.margins.add_suffix(" margin")).round(4)


_DAV_MARGINS = Margins()


@dataclass(frozen=True, eq=False)
class _Base:
    """One sex's second-order base table. Without selection ``factors``, ultimate and aggregate are the same."""

    first_age: int
    ultimate: FloatArray
    aggregate: FloatArray
    factors: FloatArray
    steps: pd.DataFrame
    law: MortalityLaw
    ranking: LawRanking | None


def derive_table(
    experience: Source | Framed,
    population: MortalityData | None = None,
    *,
    sex: Sex | str | None = None,
    trend: Trend | None = None,
    margins: Margins = _DAV_MARGINS,
    ages: tuple[int, int] = (60, 99),
    base_year: int | None = None,
    exposure: str = "central",
    select_periods: Sequence[int] = (1, 4),
    graduation: str = "rates",
    smoothing: float = 0.5,
    law: str | MortalityLaw | Mapping[str, str | MortalityLaw] | None = None,
    young_ages: str = "population",
    age_shifts: str | None = "dav",
    valid_from: int | None = None,
    name: str = "derived table",
    format: FileFormat | None = None,
) -> Derivation:
    """A generation table from deaths and exposures, by the method of DAV 2004 R; see docs/deriving-a-table.md.

    The experience has the columns ``age``, ``deaths`` and ``exposure``, and perhaps ``year`` and ``sex``. A column
    ``duration`` makes the tables select: it counts completed years since the pension started from 0, is negative while
    deferred, and blank for ultimate. With ``death_amount`` and ``exposure_amount``, rates are weighted by amounts.
    Without a ``population``, the table starts at the first graduated age. It closes with q(121) = 1.

    Args:
        experience: Deaths and exposures by age.
        population: Gives the young ages' shape, and by default the trend.
        sex: The one sex to derive; by default all in the experience.
        trend: The yearly improvements.
        margins: What turns the second-order table into the first-order one.
        ages: The first and the last age to graduate.
        base_year: The calendar year of the base table; by default the exposure's mean year.
        exposure: "central" or "initial".
        select_periods: The length in years of each period of selection.
        graduation: Whether "rates" or their "log" are smoothed.
        smoothing: Whittaker-Henderson's penalty; higher is smoother.
        law: The law for old ages, or one for each sex; by default the best on held-out ages.
        young_ages: "population" or "thiele".
        age_shifts: "dav", "erom", or None for no shifts.
        valid_from: The first calendar year in which the shifts are used.
        name: The table's name in results.
        format: How to read the file, where that cannot be told from the file itself.

    Raises:
        InputError: If there is neither a trend nor a population, or the experience cannot be graduated.
    """
    seen = observe(experience, choice(Exposure, exposure, "exposure"), format, sex)
    if trend is None and population is not None:
        trend = derive_trend(population)
    if not isinstance(trend, Trend):
        raise InputError("A table needs a trend. Give a population to derive it from, or a Trend as trend.")
    graduate = base.Graduator(_ages(ages), choice(base.Graduation, graduation, "graduation"), smoothing)
    periods = [check_whole("A select period", length, 1, 50) for length in select_periods] if seen.by_duration else []
    young = choice(base.YoungAges, young_ages, "young_ages")
    if young == base.YoungAges.THIELE and population is None:
        raise InputError("Thiele's law is fitted to the population's young ages. Give a population.")
    ages, base_year = graduate.ages, _base_year(seen, base_year)
    books = _at_base(seen, trend, base_year, ages)
    bases = {}
    for each, cells in books.items():
        shape = pd.Series(dtype=np.float64)
        if population is not None and population.ages[0] < ages[0]:
            shape = base.young_shape(population, each, ages[0], base_year, young).loc[trend.first_age :]
        bases[each] = _base(cells, each, graduate, periods, shape, _law(law, each))

    source = f"Derived from {seen.name} by the method of DAV 2004 R."
    loads = _margins(margins, bases, books)
    second = _tables(bases, dict.fromkeys(bases, 0.0), trend, base_year, f"{name}, second order", source)
    loaded = margins.first_order_trend(trend)
    first = _tables(bases, dict(loads["total"]), loaded, base_year, f"{name}, first order", source)
    valid_from = int(seen.cells["year"].fillna(base_year).max()) + 1 if valid_from is None else valid_from
    weighting = "amounts" if seen.by_amount else "lives"
    terms: dict[str, Any] = {"name": name, "experience": seen.name, "weighting": weighting, "exposure": exposure}
    terms |= asdict(graduate) | {"base_year": base_year, "select_periods": periods, "margins": asdict(margins)}
    return Derivation(
        second_order=second[0],
        first_order=first[0],
        second_order_aggregate=second[1],
        first_order_aggregate=first[1],
        rates=pd.concat({sex.value: _rates(bases[sex], loads["total"][sex]) for sex in bases}, names=["sex"]),
        selection=pd.DataFrame({sex.value: bases[sex].factors for sex in bases}).rename_axis("duration"),
        laws={sex: each.law for sex, each in bases.items()},
        rankings={sex: each.ranking for sex, each in bases.items() if each.ranking is not None},
        trend=trend,
        margins=loads,
        age_shifts=shifts.age_shifts(first[1], valid_from, age_shifts, rate=margins.rate) if age_shifts else None,
        fit=pd.concat({sex.value: _fit(second[0], sex, books[sex], ages) for sex in books}, names=["sex"]),
        terms=terms | {"young_ages": population and {"shape": young, "of": population.name}} | trend.assumptions(),
    )


def _ages(ages: tuple[int, int]) -> tuple[int, int]:
    first, last = check_ends("ages", ages, such_as=(60, 99))
    low = check_whole("The first of ages", first, 0, LAST_AGE)
    return low, check_whole("The last of ages", last, low + 9, LAST_AGE - 1)


def _base_year(seen: Observations, given: int | None) -> int:
    if given is not None:
        return check_whole("base_year", given, *YEARS)
    if seen.cells["year"].isna().any():
        raise InputError(f"{seen.name} has no column year. Add it, or give the base_year that it describes.")
    return round(float(np.average(seen.cells["year"], weights=seen.cells["exposure"])))


def _at_base(seen: Observations, trend: Trend, base_year: int, ages: tuple[int, int]) -> dict[Sex, pd.DataFrame]:
    """Each sex's cells, with ``at_base``: the exposure that would give the same deaths in the base year."""
    if trend.first_age > ages[0] or trend.last_age < LAST_AGE:
        raise InputError(f"The trend has ages {trend.first_age}-{trend.last_age}. Extend it to {ages[0]}-{LAST_AGE}.")
    books = {}
    for sex in (sex for sex in Sex if (seen.cells["sex"] == sex).any()):
        cells = seen.cells[seen.cells["sex"] == sex].fillna({"year": base_year}).astype({"year": np.int64})
        if sex not in trend.sexes:
            raise InputError(
                f"The trend is for {', '.join(trend.sexes)}, but {seen.name} has the sex '{sex}'. "
                "Say whose experience it is with sex=, or give a population or trend for each sex."
            )
        if cells["age"].min() > ages[0] or cells["age"].max() < ages[1]:
            raise InputError(
                f"{seen.name} has {sex} exposure at ages {cells['age'].min()}-{cells['age'].max()}, but ages "
                f"{ages[0]}-{ages[1]} are to be graduated. Give ages within the data."
            )
        # Cells outside the graduated ages only count as lives, so their factor is never used.
        factor = trend.factor(sex, np.clip(cells["age"].to_numpy(), *ages), cells["year"].to_numpy(), base_year)
        books[sex] = cells.assign(at_base=cells["exposure"] * factor)
    return books


def _law(law: str | MortalityLaw | Mapping[str, str | MortalityLaw] | None, sex: Sex) -> MortalityLaw | Law | None:
    if isinstance(law, Mapping):
        law = {choice(Sex, key, "sex"): each for key, each in law.items()}.get(sex)
    return law if law is None or isinstance(law, MortalityLaw) else choice(Law, law, "law")


def _base(
    cells: pd.DataFrame,
    sex: Sex,
    graduate: base.Graduator,
    periods: list[int],
    shape: pd.Series[float],
    law: MortalityLaw | Law | None,
) -> _Base:
    pooled = graduate(cells, sex.value)
    factors = base.selection_factors(cells, periods, graduate, sex) if periods else np.empty(0)
    steps = graduate(base.in_payment(cells, factors), f"{sex} select") if periods else pooled
    law, ranking = base.old_age_law(steps, law)
    ultimate = base.whole_life(steps["graduated"], shape, law, sex.value)
    aggregate = base.whole_life(pooled["graduated"], shape, law, f"{sex} aggregate") if periods else ultimate
    return _Base(graduate.ages[0] - len(shape), ultimate, aggregate, factors, steps, law, ranking)


def _margins(margins: Margins, bases: Mapping[Sex, _Base], books: Mapping[Sex, pd.DataFrame]) -> pd.DataFrame:
    fluctuation = {}
    for sex, cells in books.items():
        table = PeriodTable({sex: bases[sex].aggregate}, bases[sex].first_age)
        cells = cells[cells["age"].between(table.first_age, LAST_AGE)]
        latest = cells[cells["year"] == cells["year"].max()].assign(deferred=lambda rows: rows["duration"] < 0)
        book = latest.groupby(["age", "deferred"])["lives"].sum().reset_index()
        fluctuation[sex.value] = margins.fluctuation_margin(table, sex, book, len(books))
    frame = pd.DataFrame({"fluctuation": fluctuation, "error": margins.error}).rename_axis("sex")
    return frame.assign(total=1 - (1 - frame["fluctuation"]) * (1 - margins.error))


def _lowered(q: FloatArray, margin: float) -> FloatArray:
    return np.append(q[:-1] * (1 - margin), 1.0)


def _tables(
    bases: Mapping[Sex, _Base], margin: Mapping[Sex, float], trend: Trend, base_year: int, name: str, source: str
) -> tuple[MortalityTable, MortalityTable]:
    """One order's select table, if there is selection, and its aggregate table."""
    some = next(iter(bases.values()))

    def generation(kind: str, name: str) -> GenerationTable:
        rates = {sex: _lowered(getattr(each, kind), margin[sex]) for sex, each in bases.items()}
        return GenerationTable(
            PeriodTable(rates, some.first_age, name=name), trend, base_year, name=name, source=source
        )

    if not len(some.factors):
        return generation("aggregate", name), generation("aggregate", name)
    aggregate, factors = generation("aggregate", f"{name}, aggregate"), {s: each.factors for s, each in bases.items()}
    select = SelectFactorTable(generation("ultimate", name), factors, aggregate, name=f"{name}, select", source=source)
    return select, aggregate


def _rates(each: _Base, margin: float) -> pd.DataFrame:
    steps = each.steps.reindex(pd.RangeIndex(each.first_age, LAST_AGE + 2, name="age"))
    return steps.assign(second_order=each.ultimate, first_order=_lowered(each.ultimate, margin))


def _fit(table: MortalityTable, sex: Sex, cells: pd.DataFrame, ages: tuple[int, int]) -> pd.DataFrame:
    cells = cells[cells["age"].between(*ages)]
    q = table.q(sex, cells["age"], cells["year"], cells["duration"].fillna(LAST_AGE))
    deaths = pd.DataFrame({"actual": cells["deaths"], "expected": q * cells["exposure"]})
    bands = deaths.groupby((cells["age"] - (cells["age"] - ages[0]) % 5).rename("from_age")).sum()
    return bands.assign(ratio=bands["actual"] / bands["expected"])
