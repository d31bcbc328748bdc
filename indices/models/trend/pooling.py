"""Estimates the settings of the stochastic-trend model by maximum likelihood, pooled over a panel of populations.

    python -m indices.models.trend.pooling FOLDER --out settings.json [--history DEATHS EXPOSURES ...]

FOLDER holds one file for each population, with deaths and exposures of men and women.
"""

from __future__ import annotations

import argparse
import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from indices.conventions import PANDEMIC_YEARS, FloatArray, IntArray, Sex
from indices.data.mortality import MortalityData
from indices.data.reading import read_mortality
from indices.errors import InputError
from indices.models.trend.outbreaks import fit_outbreaks
from indices.models.trend.readings import Readings, cohort_effects, knots_of, read_rates, spline
from indices.models.trend.settings import POOLED_AGES, Settings, read_settings
from indices.models.trend.system import Observed, Step, System, own_scales, run_filter

_SEXES = (Sex.MALE, Sex.FEMALE)
_SPREADS = ("noise", "noise_gap", "level", "level_gap", "trend", "trend_gap")
_DYNAMICS = (
    *(f"{name}.{part}" for name in _SPREADS for part in ("sd", "tilt", "reach")),
    *("persistence", "persistence_gap", "ageing", "gap", "gap_tilt", "gap_pull"),
    *(f"long_run_{age}" for age in (50, 65, 80, 95)),
)
_CELLS = ("cell_sd", "cohort_sd", "cohort_persistence")
_PANDEMIC = ("pandemic.sd", "pandemic.tilt", "pandemic.reach", "pandemic_gap.sd", "pandemic_fade")
_ROUNDS, _SLOPE, _GAIN = 3, 0.1, 1e-4
_FEWEST, _STEPS = 3, 11
_Population = tuple[IntArray, list[Readings]]


def pool(panel: Sequence[MortalityData], start: Settings | None = None) -> Settings:
    """The settings under which the panel's years are most likely. Those that it cannot tell stay as in ``start``.

    The years before 2020 give the dynamics, and the later ones the shape of the pandemic alone.
    """
    if len(panel) < _FEWEST:
        raise InputError(f"Pooling needs at least {_FEWEST} populations, but {len(panel)} are given. Add more.")
    for data in panel:
        if data.exposures is None or not set(_SEXES) <= set(data.sexes):
            raise InputError(f"{data.name} lacks deaths and exposures of men and women. Add them, or take it out.")
    panel, settings = [data.select(ages=POOLED_AGES) for data in panel], start or Settings()
    before = [data.select(leave_out=data.years[data.years >= PANDEMIC_YEARS[0]].tolist()) for data in panel]
    knots, rough = knots_of(np.array(POOLED_AGES)), [_read(data, settings) for data in before]
    settings = _maximise(
        lambda s: np.array([cohort_effects(part, years, s)[1] for years, parts in rough for part in parts]),
        settings,
        _CELLS,
    )
    populations = [_read(data, settings) for data in before]
    observed, scales = Observed.of(_SEXES, populations), np.ones((len(panel), 2))
    for done in range(_ROUNDS):
        if done:
            settings = replace(settings, trend_all_ages_sd=_all_ages_sd(settings, knots, observed, scales))
        settings = _maximise(_likelihood(knots, observed, scales), settings, _DYNAMICS)
        settings = replace(settings, long_run_sd=_long_run_sd(settings, len(observed.years)))
        system = System.of(settings, knots)
        means, sds = np.stack([own_scales(system, Observed.of(_SEXES, [own]), settings) for own in populations], axis=1)
        # The populations' mean scale belongs in the settings, which the next round moves there.
        means -= means.mean(axis=0)
        noise, trend = np.sqrt(means.var(axis=0, ddof=1) + (sds**2).mean(axis=0)).tolist()
        settings, scales = replace(settings, noise_scale_sd=noise, trend_scale_sd=trend), np.exp(means)
    if any(data.years[-1] > PANDEMIC_YEARS[-1] for data in panel):
        observed = Observed.of(_SEXES, [_read(data, settings) for data in panel])
        settings = _maximise(_likelihood(knots, observed, scales, 0.0), settings, _PANDEMIC)
    return settings


def _all_ages_sd(settings: Settings, knots: FloatArray, observed: Observed, scales: FloatArray) -> float:
    """The size of the trend shocks that all ages share, as a root mean square weighted by likelihood.

    The data barely tell these from shocks to the level, and the most likely size, near nil, would understate the long
    run. The populations also meet them together, so the likelihood counts only as many as are in effect independent.
    """
    steps: list[Step] = []
    run_filter(System.of(settings, knots), observed, scales, steps)
    surprises = np.where(observed.seen, [step.surprise.mean(axis=1) for step in steps], np.nan)
    # A population's first year is all surprise.
    together = pd.DataFrame(surprises).where(observed.seen.cumsum(axis=0) > 1).corr().clip(lower=0).sum().mean()
    sizes, likelihood = np.linspace(0, 2 * settings.trend.sd, _STEPS), _likelihood(knots, observed, scales)
    levels = [replace(settings.level, sd=sd) for sd in np.linspace(0, 1.5 * settings.level.sd, _STEPS).tolist()]
    logs = np.array(
        [[likelihood(replace(settings, trend_all_ages_sd=size, level=own)).sum() for own in levels] for size in sizes]
    )
    return float(np.sqrt(np.average(sizes**2, weights=np.exp((logs - logs.max()) / together).sum(axis=1))))


def _long_run_sd(settings: Settings, years: int) -> float:
    """The standard error of one population's mean improvement over the panel's years.

    The populations lived through the same era, so for the long-run rate they count as a single one.
    """
    lags = np.abs(np.arange(years)[:, None] - np.arange(years))
    shock = settings.trend.sd**2 + settings.trend_all_ages_sd**2
    of_trend = shock / (1 - settings.persistence**2) * (settings.persistence**lags).mean()
    return float(np.sqrt(of_trend + settings.level.sd**2 / years))


def _read(data: MortalityData, settings: Settings) -> _Population:
    assert data.exposures is not None
    basis, weights = spline(knots_of(data.ages), data.ages), np.ones((len(data.ages), len(data.years)))
    return data.years, [
        read_rates(data.rates[s], data.exposures[s], weights, data.years, basis, settings) for s in _SEXES
    ]


def _likelihood(
    knots: FloatArray, observed: Observed, scales: FloatArray, lasting_share: float | None = None
) -> Callable[[Settings], FloatArray]:
    return lambda settings: run_filter(System.of(settings, knots, lasting_share), observed, scales)[0].ravel()


def _scale(name: str) -> tuple[Callable[[Any], Any], Callable[[Any], Any]]:
    """To and from a scale on which any number is allowed, and a step of 1 is large."""
    if name.endswith(("sd", "reach", "pull")):
        return np.log, np.exp
    if "persistence" in name or name in ("ageing", "pandemic_fade"):
        return lambda share: np.log(share / (1 - share)), lambda free: 1 / (1 + np.exp(-free))
    unit = 0.01 if name.startswith("long_run") else 1.0
    return lambda value: value / unit, lambda free: free * unit


def _moved(settings: Settings, names: Sequence[str], steps: FloatArray) -> Settings:
    changes: dict[str, Any] = {}
    for name, step in zip(names, steps, strict=True):
        (whole, _, part), (to_free, back) = name.partition("."), _scale(name)
        held = changes.get(whole, getattr(settings, whole))
        value = float(back(to_free(getattr(held, part) if part else held) + step))
        changes[whole] = replace(held, **{part: value}) if part else value
    return replace(settings, **changes)


def _maximise(terms: Callable[[Settings], FloatArray], settings: Settings, names: Sequence[str]) -> Settings:
    """Quasi-Newton steps, on a scale from the terms' own slopes, which estimate the curvature of their sum."""
    from scipy.optimize import minimize

    now = terms(settings)
    slopes = np.array([terms(_moved(settings, names, 1e-4 * unit)) - now for unit in np.eye(len(names))]) / 1e-4
    unit = np.linalg.inv(np.linalg.cholesky(slopes @ slopes.T + 4 * np.eye(len(names))))

    def loss(step: FloatArray) -> float:
        return float((now - terms(_moved(settings, names, step @ unit))).sum())

    options: Any = {"eps": 1e-4, "gtol": _SLOPE, "ftol": _GAIN, "maxcor": 30}
    found = minimize(loss, np.zeros(len(names)), method="L-BFGS-B", options=options)
    if not found.success:
        raise InputError(f"The pooling did not converge ({found.message}). Give more populations, or more years.")
    return _moved(settings, names, found.x @ unit)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--credit", default="", help="who made the data")
    about = "a long history, for future pandemics; without any, the bundled figures for those are kept"
    parser.add_argument("--history", nargs=2, action="append", default=[], metavar=("DEATHS", "EXPOSURES"), help=about)
    given = parser.parse_args(arguments)
    try:
        files = sorted(given.folder.glob("*.csv"))
        panel = [read_mortality(file) for file in files]
        start = Settings()
        if given.history:
            start, outbreaks = fit_outbreaks([read_mortality(*pair) for pair in given.history], start)
        else:
            bundled, outbreaks = read_settings(None).to_dict(), "Future pandemics are as bundled."
            kept = ("pandemic_frequency", "pandemic_at_40", "pandemic_at_70")
            start = replace(start, **{name: bundled[name] for name in kept})
        settings = pool(panel, start)
    except InputError as error:
        parser.exit(2, f"{error}\n")
    years = f"{min(data.years[0] for data in panel)}-{max(data.years[-1] for data in panel)}"
    pooled = f"Pooled over {', '.join(file.stem for file in files)}, ages {POOLED_AGES[0]}-{POOLED_AGES[1]}, {years}."
    written = replace(settings, source=f"{pooled} {outbreaks} {given.credit}".strip()).to_dict()
    rounded = json.loads(json.dumps(written), parse_float=lambda text: float(f"{float(text):.4g}"))
    given.out.write_text(json.dumps(rounded, indent=1) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
