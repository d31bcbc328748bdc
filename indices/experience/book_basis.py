"""A book's mortality in any scenario of the population's."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from indices.charts.style import Axes
from indices.conventions import FloatArray, Sex
from indices.errors import InputError, check_rate, check_whole
from indices.experience.difference import (
    EDGE_AGES,
    SLOPE_UNIT,
    BasisModel,
    Credibility,
    Difference,
    Multiples,
    check_sd,
    multiples,
)
from indices.experience.process import DRIFT, DRIFT_LOG_SD, Process, priors
from indices.projection.paths import Paths
from indices.projection.scenarios import BookBasis
from indices.results import Result, plain

LARGEST_DRIFT, LARGEST_TREND = 0.2, 0.03
_OTHER_AGES = {
    BasisModel.LEVEL: "the same multiple at every age",
    BasisModel.M7_M5: "the difference at the nearest fitted age",
    BasisModel.COMMON_AGE_EFFECT: f"the mean difference of the nearest {EDGE_AGES} fitted ages",
}
_INDICES = {BasisModel.M7_M5: ("level", "slope"), BasisModel.COMMON_AGE_EFFECT: ("k",)}


@dataclass(frozen=True, eq=False, repr=False)
class Basis(BookBasis, Result):
    """How a book's mortality differs from the population's. ``fit_basis`` and ``assumed_basis`` build it.

    Attributes:
        model: "m7-m5", "common-age-effect" or "level". A sex with too little experience has "level" whatever this is.
        reason: Why that model was chosen.
    """

    model: BasisModel
    reason: str
    _differences: tuple[Difference, ...]
    _shown: tuple[Sex, ...]
    # As JSON text, which nobody can change.
    _evidence: str = "{}"

    @classmethod
    def of(
        cls, model: BasisModel, reason: str, by_sex: Mapping[Sex, Difference], shown: tuple[Sex, ...], **evidence: Any
    ) -> Basis:
        """A basis from each sex's difference.

        :meta private:
        """
        return cls(model, reason, tuple(by_sex[sex] for sex in Sex), shown, json.dumps(plain(evidence)))

    def force(
        self, paths: Paths, *, population: bool = True, level: bool = True, known_through: int | None = None
    ) -> Mapping[Sex, FloatArray]:
        return {sex: self._of(sex).force(paths, sex, population, level, known_through) for sex in paths.force}

    def assumptions(self) -> dict[str, Any]:
        evidence = json.loads(self._evidence)
        evidence.pop("history", None)
        fits = evidence.pop("fits", {})
        return {
            "model": self.model.value,
            "reason": self.reason,
            "by_sex": {sex.value: _described(self._of(sex)) | fits.get(sex.value, {}) for sex in self._shown},
            "sexes": "Both sexes meet the same shocks, so they do not diversify each other's drift.",
            **evidence,
        }

    def to_dict(self) -> dict[str, Any]:
        """The ``assumptions``."""
        return self.assumptions()

    def to_frame(self) -> pd.DataFrame:
        """Each sex's model, and its mortality over the population's at the start, with the yearly volatility."""
        rows = {}
        for sex in self._shown:
            own = self._of(sex)
            loading = own.loadings @ own.shares
            error = loading @ own.process.error[: len(loading)]
            rows[sex.value] = {
                "model": own.model.value,
                "multiple": float(own.overall(own.process.state)),
                "level_sd": np.sqrt(own.level.sd**2 + error @ error),
                "drift": np.linalg.norm(loading @ own.process.shock),
                "credibility": own.level.weight if own.model is BasisModel.LEVEL else 1.0,
            }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("sex")

    def history(self) -> pd.DataFrame:
        """Each year's own estimate of the multiple, and of the model's indices, with their sampling errors."""
        rows = json.loads(self._evidence).get("history")
        if not rows:
            raise InputError("This basis was set by hand, so it has no history. Use fit_basis on a book's experience.")
        return pd.DataFrame(rows)

    def plot(self, ax: Axes | None = None, *, years: int = 30) -> Axes:
        """The book's mortality over the population's: each past year, and its range in the coming ones.

        Args:
            ax: The axes to draw on; by default new ones.
            years: The number of years ahead, from 1 to 150.

        Raises:
            InputError: If that is out of range.
        """
        from indices.experience.plots import plot_basis

        history = pd.DataFrame(
            json.loads(self._evidence).get("history"), columns=["sex", "index", "year", "value", "se"]
        )
        drawn = [sex for sex in self._shown if history.empty or sex.value in set(history["sex"])]
        return plot_basis({sex: self._of(sex) for sex in drawn}, history, ax, check_whole("years", years, 1, 150))

    def _of(self, sex: Sex) -> Difference:
        return self._differences[list(Sex).index(sex)]

    def _title(self) -> str:
        return f"Basis: {self.model}. {self.reason}"


def index_units(model: BasisModel) -> dict[str, float]:
    """The names of a model's indices, each with the factor that turns it into the unit that users see."""
    return {name: 1 / SLOPE_UNIT if name == "slope" else 1.0 for name in _INDICES[model]}


def _described(difference: Difference) -> dict[str, Any]:
    process, level = difference.process, difference.level
    about: dict[str, Any] = {
        "model": difference.model,
        "from_year": process.year,
        "other_ages": _OTHER_AGES[difference.model],
        "lasting_trend": process.trend,
        "lasting_trend_se": process.trend_error[-1],
    }
    if difference.model is BasisModel.LEVEL:
        about |= {"multiple": level.multiple, "level_sd": level.sd, "prior": level.prior, "observed": level.observed}
        about |= {"drift_sd_of_log": DRIFT_LOG_SD if process.variants else 0.0}
        return dict(plain(about | {"credibility": level.weight, "drift": process.shock[0, 0]}))
    names = index_units(difference.model)
    unit = np.array(list(names.values()))
    errors = np.linalg.norm(process.error, axis=1).reshape(2, -1) * unit
    about |= {
        "indices": list(names),
        "start": process.state * unit,
        "start_se": errors[0],
        "mean": process.mean * unit,
        "mean_se": errors[1],
        "transition": process.transition * unit[:, None] / unit,
        "shock_covariance": process.shock @ process.shock.T * np.outer(unit, unit),
        "time_series_priors": priors(),
        "amounts_over_lives": None if level.observed is None else level,
    }
    if difference.model is BasisModel.COMMON_AGE_EFFECT:
        about |= {"level_by_age": difference.by_age, "b": difference.loadings[0]}
    return dict(plain(about))


def assumed_basis(
    multiple: Multiples = 1.0,
    level_sd: float = 0.0,
    drift: float = DRIFT,
    *,
    from_year: int | None = None,
    trend: float = 0.0,
    trend_sd: float = 0.0,
) -> Basis:
    """A basis set by hand, for a book with no experience.

    Args:
        multiple: The book's force of mortality over the population's: one number, or one for each sex.
        level_sd: The standard deviation of its logarithm: 0.05 if it is known to about 5%.
        drift: The yearly standard deviation of that logarithm's random walk.
        from_year: The year in which the multiple holds. By default the one before the scenarios' first.
        trend: The lasting yearly change in that logarithm: -0.003 if the book improves 0.3% a year faster.
        trend_sd: The standard deviation of ``trend``.

    Raises:
        InputError: If a multiple, a standard deviation or the trend is out of range.

    >>> assumed_basis({"male": 0.85, "female": 0.9}, level_sd=0.05, drift=0.01).to_frame()["multiple"].tolist()
    [0.85, 0.9]
    """
    level_sd, drift = check_sd("level_sd", level_sd), check_sd("drift", drift, LARGEST_DRIFT)
    lasting = check_rate("trend", trend, -LARGEST_TREND, LARGEST_TREND), check_sd("trend_sd", trend_sd, LARGEST_TREND)
    year = None if from_year is None else check_whole("from_year", from_year, 1800, 2199)
    walk = Process.walk(drift, year, trend=lasting)
    by_sex = {
        sex: Difference(BasisModel.LEVEL, Credibility(value, None, 0.0, value, level_sd), walk)
        for sex, value in multiples("multiple", multiple).items()
    }
    reason = "Set by hand: no experience supports the level, its uncertainty or the drift."
    reason += " With no drift, it assumes no population basis risk." if drift == trend_sd == 0 else ""
    return Basis.of(BasisModel.LEVEL, reason, by_sex, (Sex.MALE, Sex.FEMALE))
