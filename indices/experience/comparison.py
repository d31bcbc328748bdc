"""Actual against expected deaths."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from indices.charts.style import Axes
from indices.conventions import FloatArray, IntArray, Sex, to_force
from indices.data.mortality import MortalityData
from indices.errors import Code, InputError, check_number, check_whole, unknown
from indices.experience.difference import (
    PRIOR_SD,
    Credibility,
    Multiples,
    Weighting,
    check_sd,
    equivalent_deaths,
    multiples,
    weighting,
)
from indices.experience.experience import Experience, checked
from indices.experience.trend import TrendDifference, trend
from indices.files.bad_rows import BadRows
from indices.models.window import spans
from indices.results import Result
from indices.tables.table import MortalityTable

Reference: TypeAlias = MortalityData | MortalityTable


def expected_cells(experience: Experience, reference: Reference) -> pd.DataFrame:
    """The experience's cells with ``expected`` deaths. A cell without a reference rate is an error, by row.

    With amounts, ``expected_amount`` is added, and ``amount_variance``, which is that of the deaths by amount.
    """
    if not isinstance(reference, MortalityData | MortalityTable):
        raise InputError(f"The reference is a {type(reference).__name__}. Give a population's data or a table.")
    cells = experience.to_frame(pension_bands=True)
    rates = np.full(len(cells), np.nan)
    for sex in experience.sexes:
        if sex not in reference.sexes:
            raise InputError(
                f"{experience.name} has experience for sex '{sex}', but {reference.name} has rates only for: "
                f"{', '.join(reference.sexes)}. Select a sex that both have, or give another reference."
            )
        mine = (cells["sex"] == sex.value).to_numpy()
        rates[mine] = _rates(reference, sex, cells["age"].to_numpy()[mine], cells["year"].to_numpy()[mine])
    if not np.isfinite(rates).all():
        _report(experience, reference, cells[~np.isfinite(rates)])
    if experience.sexes == (Sex.TOTAL,) and isinstance(reference, MortalityData) and len(reference.sexes) > 1:
        Code.DOUBTFUL_DATA.warn(
            f"{experience.name} mixes the sexes, so the ratio also reflects how its mix differs from the population's."
        )
    return with_rates(cells, rates)


def with_rates(cells: pd.DataFrame, rates: FloatArray) -> pd.DataFrame:
    """``cells`` with what these central death rates expect of them."""
    cells = cells.assign(expected=cells["exposure"] * rates)
    if "death_amount" in cells:
        cells["expected_amount"] = cells["exposure_amount"] * rates
        cells["amount_variance"] = cells["exposure_amount_squared"] * rates
    return cells


def _rates(reference: Reference, sex: Sex, ages: IntArray, years: IntArray) -> FloatArray:
    rates = np.full(len(ages), np.nan)
    low, high = covered_ages(reference)
    held = (ages >= low) & (ages <= high)
    if isinstance(reference, MortalityTable):
        rates[held] = to_force(reference.q(sex, ages[held], years[held]))
    else:
        held &= np.isin(years, reference.years)
        rates[held] = reference.rates[sex][ages[held] - low, np.searchsorted(reference.years, years[held])]
    return rates


def covered_ages(reference: Reference) -> tuple[int, int]:
    """The single ages with a rate: not an open group, nor the age that closes a table."""
    if isinstance(reference, MortalityTable):
        return reference.first_age, reference.last_age - 1
    return int(reference.ages[0]), int(reference.ages[-1]) - reference.open_age


def _report(experience: Experience, reference: Reference, lacking: pd.DataFrame) -> None:
    held = "ages {}-{}".format(*covered_ages(reference))
    held += f" in {spans(reference.years)}" if isinstance(reference, MortalityData) else ""
    message = (
        f"{reference.name} covers {held}, and has no rate for some of {experience.name}: "
        f"{lacking['deaths'].sum():,.0f} deaths in {lacking['exposure'].sum():,.2f} years of life, at ages "
        f"{spans(lacking['age'])} in {spans(lacking['year'])}. Select ages and years that it covers "
        "(--ages, --years), or give a reference that covers more."
    )
    if (rows := experience._rows) is not None:
        found, bad = rows.feeding(lacking), BadRows(experience.name, rows.number)
        ages, years = lacking["age"].to_numpy(), lacking["year"].to_numpy()
        bad.add(found >= 0, lambda at: f"age {ages[found[at]]} in {years[found[at]]} is outside the reference data")
        try:
            bad.check()
        except InputError as error:
            message += f"\n{error}"
    raise InputError(message)


CUTS = ("sex", "age_band", "year", "pension_band", "age")
_SUMS = ("exposure", "deaths", "expected", "death_amount", "expected_amount", "amount_variance")


@dataclass(frozen=True, eq=False, repr=False)
class ActualToExpected(Result):
    """A book's deaths against those that a reference expects. ``actual_to_expected`` builds it.

    Attributes:
        experience: The book's deaths and exposures.
        reference: The population or table that gives the expected deaths.
        confidence: That of the intervals: 0.95 for 95%.
    """

    experience: Experience
    reference: Reference
    confidence: float
    _cells: pd.DataFrame

    @property
    def actual(self) -> float:
        """The number of deaths."""
        return float(self._cells["deaths"].sum())

    @property
    def expected(self) -> float:
        """The number of deaths that the reference expects."""
        return float(self._cells["expected"].sum())

    @property
    def ratio(self) -> float:
        """Actual over expected deaths, by lives."""
        return self.actual / self.expected

    @property
    def cuts(self) -> tuple[str, ...]:
        """What ``by`` can split this experience by."""
        return tuple(cut for cut in CUTS if cut in self._cells)

    @property
    def trend(self) -> TrendDifference | None:
        """The test of a difference in trend, by lives; None with under three years or too few deaths."""
        return trend(self._cells, self.confidence)

    def by(self, *cuts: str) -> pd.DataFrame:
        """Actual, expected, their ratio and its confidence interval in each group; with no cut, in all.

        Where pensions are known, the same by amounts follows in the columns ``amount_...``.

        Args:
            cuts: Any of "sex", "age_band", "age", "year" and "pension_band".

        Raises:
            InputError: If the experience cannot be split so.
        """
        for cut in cuts:
            if cut == "pension_band" and cut not in self.cuts:
                raise InputError(f"{self.experience.name} has no pension bands. Give records with differing pensions.")
            if cut not in self.cuts:
                raise unknown("cut", cut, self.cuts)
        cells = self._cells if cuts else self._cells.assign(group="all")
        keys = list(dict.fromkeys(cuts)) or ["group"]
        sums = cells.groupby(keys, observed=True)[[name for name in _SUMS if name in cells]].sum()
        columns = {name: sums[name].to_numpy() for name in sums}
        table = {"exposure": columns["exposure"]}
        table |= self._ratios(columns["deaths"], columns["expected"], columns["expected"])
        if self.experience.has_amounts:
            amounts = self._ratios(columns["death_amount"], columns["expected_amount"], columns["amount_variance"])
            table |= {f"amount_{name}": values for name, values in amounts.items()}
        return pd.DataFrame(table, sums.index)

    def credibility(
        self, prior: Multiples = 1.0, prior_sd: float = PRIOR_SD, by: Weighting | str | None = None
    ) -> pd.DataFrame:
        """Each sex's credibility-weighted multiple of the reference's force of mortality, as in ``fit_basis``.

        Args:
            prior: The multiple believed before the experience, or one for each sex: 0.9 for 90%.
            prior_sd: The relative standard deviation of that belief, as a decimal.
            by: "lives" or "amounts"; by default amounts, where they are known.

        Raises:
            InputError: If a term is out of range, or amounts are asked for and not known.
        """
        priors, prior_sd, by = multiples("prior", prior), check_sd("prior_sd", prior_sd), weighting(self.experience, by)
        rows = {
            str(sex): asdict(Credibility.of(*equivalent_deaths(cells, by), priors[Sex(str(sex))], prior_sd))
            for sex, cells in self._cells.groupby("sex")
        }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("sex").assign(by=by.value, prior_sd=prior_sd)

    def to_frame(self) -> pd.DataFrame:
        """The whole book, then each sex, age band, year and pension band."""
        tables = {"all": self.by()} | {cut: self.by(cut) for cut in self.cuts if cut != "age"}
        return pd.concat({cut: table.rename(index=str) for cut, table in tables.items()}, names=["cut", "group"])

    def plot(self, ax: Axes | None = None, *, by: str = "year") -> Axes:
        """The ratios along one cut, with their confidence intervals.

        Args:
            ax: The axes to draw on; by default new ones.
            by: "sex", "age_band", "age", "year" or "pension_band".

        Raises:
            InputError: If the experience cannot be split so.
        """
        from indices.experience.plots import plot_ratios

        return plot_ratios(self.by(by), f"{self.experience.name} against {self.reference.name}", self.confidence, ax)

    def assumptions(self) -> dict[str, Any]:
        """What was compared with what, and how."""
        rates = "crude central death rates" if isinstance(self.reference, MortalityData) else "-log(1 - q), ultimate"
        return {
            "experience": self.experience.assumptions(),
            "reference": {"name": self.reference.name, "source": self.reference.source, "rates": rates},
            "confidence": self.confidence,
            "intervals": "Exact Poisson for lives; for amounts, Poisson scaled to the variance that the pensions give. "
            "Lives are independent, and the reference's rates are taken as certain.",
        }

    def to_dict(self) -> dict[str, Any]:
        """The figures and the assumptions, for JSON."""
        return {
            **{str(name): value for name, value in self.by().iloc[0].items()},
            "by": {cut: self.by(cut) for cut in self.cuts if cut != "age"},
            "trend": self.trend,
            "assumptions": self.assumptions(),
        }

    def _ratios(self, actual: FloatArray, expected: FloatArray, variance: FloatArray) -> dict[str, FloatArray]:
        from scipy.special import gammaincinv

        # Garwood's interval, in the unit that gives the deaths a Poisson count's variance.
        known = np.where(expected > 0, expected, np.nan)
        unit, tail = variance / known, (1 - self.confidence) / 2
        count = actual / unit
        low = np.where(count == 0, 0.0, gammaincinv(np.where(count == 0, 1.0, count), tail))
        bounds = {"low": low * unit / known, "high": gammaincinv(count + 1, 1 - tail) * unit / known}
        return {"actual": actual, "expected": expected, "ratio": actual / known, **bounds}

    def _title(self) -> str:
        return f"{self.experience.name} against {self.reference.name}, with {100 * self.confidence:g}% intervals"


def actual_to_expected(
    experience: Experience, reference: Reference, *, age_bands: int | Sequence[int] = 5, confidence: float = 0.95
) -> ActualToExpected:
    """Compare a book's deaths with a population's crude rates, or with a mortality table.

    Args:
        experience: The book's own past deaths and exposures.
        reference: A population's history, or a mortality table.
        age_bands: The bands' width in years, or their first ages.
        confidence: That of the intervals, as a decimal.

    Raises:
        InputError: If the reference expects no deaths, or the confidence is out of range.

    >>> from indices.data import read_mortality
    >>> from indices.experience.reading import read_experience
    >>> book = pd.DataFrame({"sex": "male", "year": 2019, "age": [70, 71], "deaths": [16, 20], "exposure": 1000})
    >>> population = read_mortality(book.assign(deaths=[20, 25]))
    >>> actual_to_expected(read_experience(book), population).ratio
    0.8
    """
    confidence = check_number("confidence", confidence, 0.5, 0.9999, hint="Write 0.95 for 95%.")
    cells = expected_cells(checked(experience), reference)
    if not cells["expected"].sum() > 0:
        raise InputError(f"{reference.name} expects no deaths of {experience.name}. Check its rates at these ages.")
    cells["age_band"] = _age_bands(cells["age"].to_numpy(), age_bands)
    return ActualToExpected(experience, reference, confidence, cells)


def _age_bands(ages: np.ndarray, bands: int | Sequence[int]) -> pd.Categorical:
    low, high = int(ages.min()), int(ages.max())
    if isinstance(bands, Sequence | np.ndarray):
        edges = sorted({check_whole("An age in age_bands", age, 0) for age in bands})
    else:
        edges = list(range(0, high + 1, check_whole("age_bands", bands, 1)))
    starts = [low, *(edge for edge in edges if low < edge <= high)]
    ends = [*(start - 1 for start in starts[1:]), high]
    labels = [f"{start}-{end}" if end > start else f"{start}" for start, end in zip(starts, ends, strict=True)]
    return pd.Categorical(np.array(labels)[np.searchsorted(starts, ages, side="right") - 1], labels, ordered=True)
