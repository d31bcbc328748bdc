"""The settings of the stochastic-trend model, which are pooled over many populations."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass, fields
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from indices.conventions import FloatArray
from indices.errors import InputError

POOLED_AGES = (50, 94)
BUNDLED = Path(__file__).with_name("settings.json")
_CENTRE, _SPAN = 75.0, 20.0
_RATE_AGES = (50, 65, 80, 95, 110)
_PANDEMIC_AGES = (40, 70)


def _from_centre(ages: FloatArray) -> FloatArray:
    """Outside the pooled ages, a setting stays as it is at their edge."""
    return np.asarray((np.clip(ages, *POOLED_AGES) - _CENTRE) / _SPAN)


@dataclass(frozen=True)
class Spread:
    """A normal shock to log m at all ages.

    Its standard deviation is ``sd`` at 75, and exp(``tilt``) times as much 20 years older. Two ages that are ``reach``
    years apart have a correlation of 1/e.
    """

    sd: float
    tilt: float
    reach: float

    def covariance(self, ages: FloatArray) -> FloatArray:
        sd = self.sd * np.exp(self.tilt * _from_centre(ages))
        return np.asarray(np.outer(sd, sd) * np.exp(-((np.abs(ages[:, None] - ages) / self.reach) ** 1.5)))


@dataclass(frozen=True)
class Settings:
    """Rates are yearly, and on the scale of log m. A ``_gap`` shock adds to men what it takes from women.

    The defaults are only where the pooling starts its search. docs/stochastic-trend.md gives the equations.
    """

    noise: Spread = Spread(0.02, 0.3, 60.0)
    noise_gap: Spread = Spread(0.004, 0.0, 30.0)
    level: Spread = Spread(0.01, 0.0, 30.0)
    level_gap: Spread = Spread(0.003, 0.0, 20.0)
    trend: Spread = Spread(0.003, 0.0, 40.0)
    trend_gap: Spread = Spread(0.001, 0.0, 30.0)
    trend_all_ages_sd: float = 0.0
    persistence: float = 0.93
    persistence_gap: float = 0.93
    ageing: float = 0.5
    long_run_50: float = 0.015
    long_run_65: float = 0.015
    long_run_80: float = 0.015
    long_run_95: float = 0.005
    long_run_sd: float = 0.004
    gap: float = 0.45
    gap_tilt: float = -0.5
    gap_pull: float = 0.01
    noise_scale_sd: float = 0.3
    trend_scale_sd: float = 0.3
    cell_sd: float = 0.015
    cohort_sd: float = 0.015
    cohort_persistence: float = 0.9
    pandemic: Spread = Spread(0.07, 0.0, 60.0)
    pandemic_gap: Spread = Spread(0.01, 0.0, 60.0)
    pandemic_fade: float = 0.5
    pandemic_frequency: float = 0.0
    pandemic_at_40: float = 0.0
    pandemic_at_70: float = 0.0
    source: str = ""

    def long_run(self, ages: FloatArray) -> FloatArray:
        """The yearly fall in log m that is expected in the long run, before a population's own data."""
        rates = self.long_run_50, self.long_run_65, self.long_run_80, self.long_run_95, 0.0
        return np.asarray(np.interp(ages, _RATE_AGES, rates))

    def usual_gap(self, ages: FloatArray) -> FloatArray:
        """Men's log m less women's, towards which a population's gap is pulled."""
        return np.asarray(self.gap * np.exp(self.gap_tilt * _from_centre(ages)))

    def pandemic_loadings(self, ages: FloatArray) -> FloatArray:
        """A future pandemic's mean excess in log m from each of its two parts, by part and age."""
        sizes = np.diag([self.pandemic_at_40, self.pandemic_at_70])
        return np.array([np.interp(ages, _PANDEMIC_AGES, row) for row in sizes])

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


def read_settings(path: str | Path | None) -> Settings:
    """The settings in a file that the pooling wrote, or else the bundled ones."""
    return _bundled() if path is None else _read(Path(path))


@cache
def _bundled() -> Settings:
    return _read(BUNDLED)


def _read(path: Path) -> Settings:
    remedy = "Write the file with: python -m indices.models.trend.pooling FOLDER --out FILE"
    try:
        given, values = json.loads(path.read_text(encoding="utf-8")), dict[str, Any]()
        for field in fields(Settings):
            value = given[field.name]
            if isinstance(field.default, Spread):
                values[field.name] = Spread(*(_finite(value[each.name]) for each in fields(Spread)))
            else:
                values[field.name] = str(value) if field.name == "source" else _finite(value)
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} holds no settings of stochastic-trend ({error!r}). {remedy}") from None
    return Settings(**values)


def _finite(value: Any) -> float:
    if not np.isfinite(number := float(value)):
        raise ValueError(f"{value} is not finite")
    return number
