"""The insured's trend from the population's, as in section 4.1 of the DAV's guideline."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from indices.charts.style import PALETTE, Axes, chart, legend
from indices.conventions import LAST_AGE, PANDEMIC_YEARS, FloatArray, Sex, to_force, to_q
from indices.data.mortality import MortalityData
from indices.errors import Code, InputError, check_number, check_rate, check_whole, choice
from indices.graduation.whittaker import whittaker_henderson
from indices.results import Result
from indices.tables.improvement import ArctanDamping, LinearDamping, Trend

_DAV_DAMPING = LinearDamping(10, 15)
_FALLBACK_YEARS = 10


class DerivedTrend(Trend, Result):
    """A trend that shows its steps, as yearly improvements 1 - exp(-F) by sex and age."""

    def __init__(
        self, steps: Mapping[Sex, pd.DataFrame], damping: LinearDamping | ArctanDamping | None, terms: dict[str, Any]
    ) -> None:
        start, target = ({sex: to_force(each[name]) for sex, each in steps.items()} for name in ("start", "target"))
        first_age = int(next(iter(steps.values())).index[0])
        super().__init__(start, first_age, damping=damping, target=None if damping is None else target)
        self._steps, self._terms = dict(steps), terms

    def assumptions(self) -> dict[str, Any]:
        return super().assumptions() | {"trend": self._terms}

    def to_frame(self) -> pd.DataFrame:
        """The population's crude and graduated improvements, and the insured's at the start and as the target."""
        return pd.concat({sex.value: steps for sex, steps in self._steps.items()}, names=["sex"])

    def plot(self, ax: Axes | None = None) -> Axes:
        """The yearly improvements by age."""
        ax = chart(ax, self._title(), "Age", "Yearly improvement, %")
        for colour, (sex, steps) in zip(PALETTE, self._steps.items(), strict=False):
            for name, line in (("crude", "."), ("start", "-"), ("target", "--")):
                ax.plot(steps.index, 100 * steps[name], line, color=colour, markersize=3, label=f"{sex}, {name}")
        legend(ax)
        return ax

    def _title(self) -> str:
        return "Trend from {}, {}-{}".format(self._terms["population"], *self._terms["years"])


def derive_trend(
    population: MortalityData,
    *,
    loading: float = 0.002,
    recent: float | Mapping[str, float] = 0.0,
    target_share: float = 0.75,
    damping: LinearDamping | ArctanDamping | None = _DAV_DAMPING,
    old_age: float = 0.01,
    cap: float = 0.03,
    top_age: int = 89,
    smoothing: float = 0.25,
) -> DerivedTrend:
    """The graduated least-squares trend of log q up to ``top_age``, plus the insured's ``loading``.

    Above that age it runs along a parabola into ``old_age``; if it is not heading there, it is taken there over ten
    ages, with a warning. An age with a year of no deaths is fitted by Poisson likelihood. The DAV's ``recent`` is 0.003
    for men.

    Args:
        population: The population's history.
        loading: The insured's extra yearly improvement, as a decimal. Positive means that mortality falls faster.
        recent: A further yearly improvement at the start, or one for each sex.
        target_share: The target trend as a share of the trend without ``recent``.
        damping: How the starting trend turns into the target; None keeps it.
        old_age: The yearly improvement at the oldest ages.
        cap: The largest yearly improvement.
        top_age: The last age whose trend is estimated.
        smoothing: Whittaker-Henderson's penalty; higher is smoother.

    Raises:
        InputError: If a rate lies outside -10% to 10%, or the share outside 0 to 2.

    >>> from indices.data import sample
    >>> trend = derive_trend(sample("usa").select(years=(1980, 2010), sex="male"), top_age=80)
    >>> trend.to_frame().loc[("male", 110), ["start", "target"]].tolist()
    [0.01, 0.0075]
    """
    for name, value in (("loading", loading), ("old_age", old_age), ("cap", cap)):
        check_rate(name, value, -0.1, 0.1)
    check_number("target_share", target_share, 0, 2, hint="Shares are decimals: write 0.75 for 75%.")
    data = single_ages(population, top_age)
    if set(PANDEMIC_YEARS) & set(data.years.tolist()):
        Code.DOUBTFUL_MODEL.warn(
            f"The trend of {data.name} includes pandemic years. Use select(leave_out=[2020, 2021, 2022]) to omit them."
        )
    steps, ages = {}, pd.RangeIndex(data.ages[0], LAST_AGE + 1, name="age")
    for sex in data.sexes:
        crude = log_linear(data, sex, int(data.years[-1]))[1]
        graduated = to_q(whittaker_henderson(crude, smoothing=smoothing))
        extra = check_rate("recent", for_sex("recent", recent, sex), -0.1, 0.1)
        start, medium = (to_old_ages(graduated + loading + more, len(ages), old_age, cap, sex) for more in (extra, 0))
        steps[sex] = pd.DataFrame({"crude": to_q(crude), "graduated": graduated}, data.ages).reindex(ages)
        steps[sex] = steps[sex].assign(start=start, target=start if damping is None else target_share * medium)
    terms: dict[str, Any] = {"population": data.name, "source": data.source, "years": data.years[[0, -1]].tolist()}
    terms |= {"loading": loading, "recent": recent, "target_share": target_share, "old_age": old_age, "cap": cap}
    return DerivedTrend(steps, damping, terms | {"top_age": int(data.ages[-1]), "smoothing": smoothing})


def for_sex(name: str, given: float | Mapping[str, float], sex: Sex) -> float:
    """One number, or a sex's own."""
    if not isinstance(given, Mapping):
        return given
    if sex not in {choice(Sex, key, "sex") for key in given}:
        raise InputError(f"{name} is given for {', '.join(given) or 'nobody'}; give it for {sex} too.")
    return given[sex]


def single_ages(population: MortalityData, top_age: int) -> MortalityData:
    """The population's single ages up to ``top_age``."""
    if not isinstance(population, MortalityData):
        raise InputError("The population must be mortality data. Load it with read_mortality or sample.")
    first, last = int(population.ages[0]), int(population.ages[-1]) - population.open_age
    return population.select(ages=(first, min(check_whole("top_age", top_age, first, LAST_AGE), last)))


def log_linear(data: MortalityData, sex: Sex, year: int) -> tuple[FloatArray, FloatArray]:
    """By age, q in ``year`` and the yearly fall of log q, on the least-squares line through the years."""
    if len(data.years) < 3:
        raise InputError(f"A trend needs 3 years or more, but {data.name} has {len(data.years)}. Widen the years.")
    rates, elapsed = data.select(sex=sex).rates[sex], (data.years - year).astype(np.float64)
    full = (rates > 0).all(axis=1)
    slope, level = np.zeros(len(rates)), np.zeros(len(rates))
    slope[full], level[full] = np.polyfit(elapsed, np.log(to_q(rates[full])).T, 1)
    for row in np.flatnonzero(~full):
        slope[row], level[row] = _poisson_line(data, sex, int(row), elapsed)
    return np.exp(level), -slope


def _poisson_line(data: MortalityData, sex: Sex, row: int, elapsed: FloatArray) -> tuple[float, float]:
    """A year without deaths has no logarithm, and leaving it out would bias the line."""
    from scipy.optimize import brentq

    if data.deaths is not None and data.exposures is not None:
        deaths, exposure = data.deaths[sex][row], data.exposures[sex][row]

        def score(slope: float) -> float:
            return float(np.average(elapsed, weights=exposure * np.exp(slope * elapsed)) - mean)

        if np.isfinite(deaths + exposure).all() and deaths.any():
            mean = np.average(elapsed, weights=deaths)
            if score(-0.5) < 0 < score(0.5):
                slope = float(brentq(score, -0.5, 0.5))
                return slope, float(np.log(to_q(deaths.sum() / (exposure @ np.exp(slope * elapsed)))))
    raise InputError(
        f"{data.name} has too few deaths, or empty cells, for a trend at {sex} age {data.ages[row]}. "
        "Narrow its ages with select(ages=...)."
    )


def to_old_ages(improvements: FloatArray, length: int, old_age: float, cap: float, sex: Sex) -> FloatArray:
    """Improvements carried on along the parabola that keeps their last value and step and levels at ``old_age``."""
    beyond = np.arange(1, length - len(improvements) + 1)
    gap, step = improvements[-1] - old_age, improvements[-1] - improvements[-2]
    if gap * step < 0 and 2 * abs(gap) <= len(beyond) * abs(step):
        years = -2 * gap / step
    else:
        years = _FALLBACK_YEARS
        if abs(gap) > 1e-9 and len(beyond):
            Code.DOUBTFUL_MODEL.warn(
                f"The {sex} trend is {improvements[-1]:.2%} at its top age and is not heading for the old_age trend "
                f"of {old_age:.2%}, so it is taken there over {years} ages. Check that old_age suits this population."
            )
    return np.minimum(np.append(improvements, old_age + gap * np.maximum(1 - beyond / years, 0) ** 2), cap)
