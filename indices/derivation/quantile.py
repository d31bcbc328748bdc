"""Which quantile of a stochastic projection a table's annuity amounts to."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from indices.charts.style import GREY, RED, SKY, Axes, chart, legend
from indices.conventions import LAST_AGE, FloatArray, Sex, held_sex, to_force, to_q
from indices.errors import InputError, check_number, check_whole
from indices.estimate import Estimate
from indices.projection.draws import BLOCK
from indices.projection.paths import Paths
from indices.projection.scenarios import Scenarios
from indices.results import Result
from indices.tables.annuities import Annuity, annuity
from indices.tables.table import MortalityTable


@dataclass(frozen=True, eq=False, repr=False)
class Prudence(Result):
    """An annuity's value on a table, on the central projection, and in each scenario.

    Attributes:
        table_value: The value of 1 a year on the table.
        best_estimate: Its value on the central projection.
        values: Its value in each scenario.
        terms: What ``assumptions`` returns.
    """

    table_value: float
    best_estimate: float
    values: FloatArray
    terms: dict[str, Any]

    @property
    def quantile(self) -> Estimate:
        """The share of scenarios in which the table's value is enough."""
        size, enough = len(self.values), int(np.sum(self.values <= self.table_value))
        # Agresti and Coull's error, because the plain one is 0 for a table beyond every scenario.
        effective = self.terms["effective_scenarios"]
        share = (enough / size * effective + 2) / (effective + 4)
        return Estimate(enough / size, math.sqrt(share * (1 - share) / (effective + 4)))

    @property
    def margin(self) -> float:
        """The table's value over the best estimate, less 1."""
        return self.table_value / self.best_estimate - 1

    def assumptions(self) -> dict[str, Any]:
        """The annuity, the table and the scenarios."""
        return dict(self.terms)

    def to_frame(self) -> pd.DataFrame:
        """Each figure with its Monte Carlo error, which is 0 for an exact one."""
        figures = {name: each if isinstance(each, Estimate) else Estimate(each, 0.0) for name, each in self._figures()}
        return pd.DataFrame([(each.value, each.se) for each in figures.values()], list(figures), ["value", "se"])

    def to_dict(self) -> dict[str, Any]:
        """The figures and the assumptions, for JSON."""
        return dict(self._figures()) | {"assumptions": self.assumptions()}

    def plot(self, ax: Axes | None = None) -> Axes:
        """The annuity's distribution, with the table's value marked."""
        ax = chart(ax, self._title(), "Value of 1 a year", "Scenarios")
        ax.hist(self.values, bins=50, color=SKY)
        ax.axvline(self.best_estimate, color=GREY, linestyle="--", label="best estimate")
        ax.axvline(self.table_value, color=RED, label="table")
        legend(ax)
        return ax

    def _figures(self) -> list[tuple[str, Estimate | float]]:
        exact = [(name, getattr(self, name)) for name in ("quantile", "table_value", "best_estimate", "margin")]
        moments = {"mean": Estimate.mean(self.values), "sd": Estimate.sd(self.values)}
        widening = math.sqrt(len(self.values) / self.terms["effective_scenarios"])
        return [*exact, *((name, Estimate(each.value, each.se * widening)) for name, each in moments.items())]

    def _title(self) -> str:
        life = "{sex}, aged {age} in {year}".format(**self.terms)
        enough = int(np.sum(self.values <= self.table_value))
        return f"{self.terms['table']['name']} suffices in {enough:,} of {len(self.values):,} scenarios\n{life}"


def prudence(
    table: MortalityTable,
    projection: Scenarios,
    sex: Sex | str,
    age: int,
    year: int,
    rate: float,
    *,
    mortality_multiple: float = 1.0,
    same_level: bool = False,
    scenarios: int = 5000,
    seed: int = 0,
    **terms: Any,
) -> Prudence:
    """How often the table's annuity covers that of a large book whose mortality follows the ``projection``.

    The book's force is the population's times ``mortality_multiple``. With ``same_level`` it starts from the table's
    own rates in ``year`` instead, so that only the table's trend is judged.

    Args:
        table: A mortality table.
        projection: The population's scenarios.
        sex: "male" or "female".
        age: The age at the start of ``year``.
        year: The calendar year of the valuation.
        rate: The flat annual effective interest rate, as a decimal.
        mortality_multiple: The book's force of mortality over the population's: 0.9 for 90%.
        same_level: Whether the book starts from the table's own rates.
        scenarios: The number of scenarios, from 100. For a scenario file, give its ``size``.
        seed: The seed of the random numbers.
        terms: The other arguments of ``annuity``.

    Raises:
        InputError: If both ``same_level`` and a multiple are given, or the projection does not cover the life.

    >>> from indices.data import sample
    >>> from indices.projection import project
    >>> from indices.tables import table
    >>> usa = project(sample("usa").select(ages=(60, 95), years=(1980, 2019)))
    >>> print(prudence(table("dav2004r-first-select"), usa, "male", 65, 2025, 0.02, scenarios=200).quantile)
    1.0000 ± 0.0069
    """
    if not isinstance(projection, Scenarios):
        raise InputError("A table is set beside a projection. Build one with project(data).")
    check_number("mortality_multiple", mortality_multiple, 0, 20, above=True, hint="Write 0.9 for 90%.")
    if same_level and mortality_multiple != 1:
        raise InputError("same_level and mortality_multiple each set the book's level of mortality. Keep one of them.")
    listed = projection.listing.labels if projection.listing else ()
    size = check_whole("scenarios", scenarios, min(len(listed) or 100, 100), 10_000_000)
    seed = check_whole("seed", seed, 0)
    life = annuity(table, sex, age, year, rate, **terms)
    last_year = life.year + max(LAST_AGE - 1 - life.age, 0)
    central = _checked(projection.central(last_year), life)
    multiple = _level(life, central) if same_level else np.asarray(mortality_multiple)

    def values(paths: Paths) -> FloatArray:
        ahead = np.arange(LAST_AGE - life.age)
        force = paths.force[life.sex][:, life.year - paths.first_year + ahead, life.age - paths.first_age + ahead]
        return life.terms.value(np.column_stack([to_q(force * multiple), np.ones(paths.size)]), life.age, life.rate)

    seeds = np.random.SeedSequence(seed).spawn(math.ceil(size / BLOCK))
    blocks = [values(projection.simulate(min(BLOCK, size - BLOCK * at), last_year, s)) for at, s in enumerate(seeds)]
    about = life.assumptions() | {"mortality_multiple": mortality_multiple, "same_level": same_level}
    about |= {"scenarios": size, "seed": seed, "projection": projection.assumptions()}
    # Kish's count, because a file's weighted scenarios are repeated, which adds no precision.
    about["effective_scenarios"] = size**2 / sum(n * n for n in Counter(listed[:size]).values()) if listed else size
    return Prudence(life.value, float(values(central)[0]), np.concatenate(blocks), about)


def _checked(paths: Paths, life: Annuity) -> Paths:
    held_sex(life.sex, paths.force, "The projection")
    if not paths.first_age <= life.age < LAST_AGE or life.year < paths.first_year:
        raise InputError(
            f"The projection has no age {life.age} in {life.year}. Its ages run from {paths.first_age} to "
            f"{LAST_AGE - 1}, and its years from {paths.first_year} on."
        )
    return paths


def _level(life: Annuity, central: Paths) -> FloatArray:
    """The table's force over the central projection's in the first year, at each coming age."""
    duration = life.age - life.terms.start_age if life.select else None
    q = life.table.cohort(life.sex, life.age, life.year, duration, period=True)
    population = central.force[life.sex][0, life.year - central.first_year, life.age - central.first_age :]
    return np.asarray(to_force(np.append(q, np.ones(LAST_AGE))[: len(population)]) / population)
