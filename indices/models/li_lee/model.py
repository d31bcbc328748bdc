"""The Li-Lee model, and its fit in two steps."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from indices.conventions import PANDEMIC_YEARS, FloatArray, Sex
from indices.data.mortality import MortalityData
from indices.errors import InputError, check_kind, unknown
from indices.models.fit import Fit, Model
from indices.models.lee_carter import LeeCarter
from indices.models.li_lee.series import IndexSeries
from indices.models.li_lee.terms import LiLeeParameters, Pandemic, check_fade
from indices.models.likelihood import Cells
from indices.models.structure import Parameters, Structure
from indices.models.window import Window, as_window, spans

_CLOSURES = ("yearly", "parameters")
_PANDEMIC_FROM_AGE = 55
_SWEEPS = 2000


@dataclass(frozen=True, eq=False, repr=False)
class LiLeeFit(Fit):
    """The statistics are the population's own, but ``parameters`` counts those of the ``group`` too."""

    model: LiLee
    group: Fit
    deviation: Fit
    later: MortalityData | None
    """The years from 2020, if they make the pandemic term."""

    def terms(self, sex: Sex | str | None = None) -> dict[str, pd.Series[float]]:
        group, own = self.group.terms(sex), self.deviation.terms(sex)
        names = zip(("A", "B", "K", "alpha", "beta", "kappa"), [*group.values(), *own.values()], strict=True)
        return {name: term.rename(name) for name, term in names}

    def assumptions(self) -> dict[str, Any]:
        group = self.group.assumptions()
        reference = {key: group[key] for key in ("population", "source", "method", "years")}
        return {**super().assumptions(), "reference": reference}

    def to_project(self) -> LiLeeParameters:
        """With the time series, the closure and any pandemic term."""
        terms, years = [self.terms(sex) for sex in self.sexes], self.group.data.years
        history = np.array([own[name].reindex(years) for name in ("K", "kappa") for own in terms]).T
        by_age = [np.array([own[name] for name in ("A", "B", "alpha", "beta")]) for own in terms]
        series = IndexSeries.estimated(years, history)
        found = LiLeeParameters(int(self.data.ages[0]), dict(zip(self.sexes, by_age, strict=True)), series)
        found = found.closed() if self.model.closure == "parameters" else found
        if self.later is None or self.model.pandemic_fade is None:
            return found
        return replace(found, pandemic=_pandemic(found, self.later, self.model.pandemic_fade))


@dataclass(frozen=True, kw_only=True)
class LiLee(Model):
    """log m = A + B·K + α + β·κ: Lee-Carter on a group, and Lee-Carter on the population's deviation from that.

    Args:
        clip: Must be 0.
        max_iterations: The steps after which a fit counts as not converged.
        reference: The group's data. It is fitted to the population's ages and years, or from the first of its own years
            if those were fixed by ``select``.
        closure: "yearly" fits Kannisto's law to the top 11 ages in each year of each scenario. "parameters" extends A,
            B, α and β to age 120, which is refused if the last κ is near zero.
        pandemic_fade: If given, the years from 2020 make a pandemic term from age 55, of which this share is left a
            year later: 0.5 for half.

    Raises:
        InputError: If an option is of the wrong kind, or out of range.
    """

    name = "li-lee"
    structure = Structure(indices=2)

    reference: MortalityData | None = field(default=None, repr=False)
    closure: str = "yearly"
    pandemic_fade: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_kind("reference", self.reference, MortalityData | None, "Pass the group's data from read_mortality.")
        if self.closure not in _CLOSURES:
            raise unknown("closure", self.closure, _CLOSURES)
        if self.pandemic_fade is not None:
            check_fade(self.pandemic_fade)
        if self.clip:
            raise InputError(f"clip drops cohorts, which {self.name} has no need of. Remove it.")

    def options(self) -> dict[str, Any]:
        return {"closure": self.closure} | ({} if self.pandemic_fade is None else {"pandemic_fade": self.pandemic_fade})

    def fit(self, data: MortalityData | Window, *, weights: pd.DataFrame | ArrayLike | None = None) -> LiLeeFit:
        with_pandemic = self.pandemic_fade is not None
        window = as_window(data, with_pandemic).for_model(with_pandemic)
        window, later = _before_pandemic(window) if with_pandemic else (window, None)
        data, step = window.data, LeeCarter(max_iterations=self.max_iterations)
        group = step.fit(Window(self._group(window)))
        columns = np.searchsorted(group.data.years, data.years)
        of_group = {sex: np.exp(part.predictor[:, columns]) for sex, part in group.by_sex.items()}
        deviation = step.fit(Window(_relative(data, of_group)), weights=weights)
        by_sex = {}
        for sex, own in deviation.by_sex.items():
            first, second = group.of(sex).estimates, own.estimates
            exposures = None if data.exposures is None else data.exposures[sex]
            estimates = Parameters(
                first.a + second.a, np.vstack([first.b, second.b]), np.vstack([first.k[:, columns], second.k])
            )
            by_sex[sex] = replace(
                own,
                cells=Cells.of(self.link, own.cells.method, data.rates[sex], exposures, deviation.weights),
                estimates=estimates,
                predictor=own.grid.predictor(estimates),
                parameters=own.parameters + group.of(sex).parameters,
                converged=own.converged and group.of(sex).converged,
            )
        return LiLeeFit(self, window, by_sex, deviation.weights, group, deviation, later)

    def _group(self, window: Window) -> MortalityData:
        """The group's data at the population's ages and sexes, and through its last year."""
        if (group := self.reference) is None:
            raise InputError(
                f"{self.name} needs the data of a group of countries. Give them as reference: in Python as an option, "
                "in a deal as [model.reference], or on the command line as --reference."
            )
        data, top = window.data, int(group.ages[-1]) - group.open_age
        lacking = {
            "sex": ", ".join(sex for sex in data.sexes if sex not in group.sexes),
            "ages": ""
            if not (ages := data.ages[(data.ages < group.ages[0]) | (data.ages > top)]).size
            else spans(ages),
            "years": "" if not (years := np.setdiff1d(data.years, group.years)).size else spans(years),
        }
        for what, missing in lacking.items():
            if missing:
                raise InputError(
                    f"{data.name} is fitted to {what} {missing}, which the reference, {group.name}, lacks. "
                    f"Give the population's {what} within the reference's, or a reference that has them."
                )
        first = int(group.years[0] if group.selected.years else data.years[0])
        gaps = [*window.left_out, *np.setdiff1d(np.arange(data.years[0], data.years[-1]), data.years).tolist()]
        group = group.select((int(data.ages[0]), int(data.ages[-1])), (first, int(data.years[-1])), leave_out=gaps)
        if all(np.array_equal(group.rates[sex][:, -len(data.years) :], data.rates[sex], True) for sex in data.sexes):
            raise InputError(f"The reference is {data.name} itself. Give a group's data, or choose lee-carter.")
        return replace(group, rates={sex: group.rates[sex] for sex in data.sexes})


def _relative(data: MortalityData, of_group: Mapping[Sex, FloatArray]) -> MortalityData:
    """The deaths against those expected at the group's fitted rates, which thus enter the likelihood as an offset."""
    exposures = data.exposures and {sex: data.exposures[sex] * own for sex, own in of_group.items()}
    return replace(data, rates={sex: data.rates[sex] / own for sex, own in of_group.items()}, exposures=exposures)


def _before_pandemic(window: Window) -> tuple[Window, MortalityData]:
    """The years that the trend is fitted to, and the later ones."""
    data, start = window.data, PANDEMIC_YEARS[0]
    if not data.years[0] < start <= data.years[-1]:
        raise InputError(
            f"pandemic_fade needs years before {start} and from then on, but the years are {spans(data.years)}. "
            "Give those years, or remove it."
        )
    later = data.years[data.years >= start].tolist()
    note = f"The trend is fitted up to {start - 1}, and the pandemic term to {spans(later)}."
    left_out = tuple(sorted({*window.left_out, *window.pandemic, *later}))
    extended = window.extended and window.extended.select(leave_out=later)
    earlier = Window(data.select(leave_out=later), left_out, (*window.notes, note), extended)
    return earlier, data.select(years=(start, later[-1]))


def _pandemic(trend: LiLeeParameters, later: MortalityData, fade: float) -> Pandemic:
    """Loading × level, by least squares on the log of actual over projected rates, weighted by the deaths."""
    first, top = max(_PANDEMIC_FROM_AGE, trend.first_age), int(later.ages[-1])
    later, ahead = later.select(ages=(first, top)), later.years - trend.series.years[-1]
    loadings, levels = {}, {}
    for sex, central in trend.central(int(ahead[-1]), top).items():
        ratio = later.rates[sex] / central[ahead - 1, first - trend.first_age :].T
        if not (ratio > 0).all():
            raise InputError(
                f"The pandemic term needs deaths at every age from {first} in {spans(later.years)}, which "
                f"{later.name} ({sex}) lacks. Fit fewer ages, or remove pandemic_fade."
            )
        excess, weights = np.log(ratio), np.ones_like(ratio) if later.deaths is None else later.deaths[sex]
        loading = np.ones(len(excess))
        for _ in range(_SWEEPS):
            level = loading @ (weights * excess) / (loading**2 @ weights)
            before, loading = loading, (weights * excess) @ level / (weights @ level**2)
            if np.abs(loading - before).max() < 1e-10:
                break
        loadings[sex], levels[sex] = loading / loading.sum(), level * loading.sum()
    return Pandemic(first, loadings, later.years, levels, fade)
