"""Warnings about a projection that an actuary would not sign."""

from __future__ import annotations

import numpy as np

from indices.conventions import FloatArray, IntArray
from indices.errors import InputError
from indices.models.cohort import RenshawHaberman
from indices.models.fit import Fit
from indices.models.window import spans
from indices.projection.paths import Paths
from indices.projection.scenarios import Scenarios

_RISING_FROM = 50
_AGE_STEP = 5
_TOP_AGES = 5
_WORSENING = 0.001
_YEARS = 40
_BAND = 10
_CONTRADICTS = 0.02
_FASTEST, _SLOWEST = 0.05, -0.01


def implausible(fit: Fit, scenarios: Scenarios) -> tuple[str, ...]:
    """Rates that fall with age, and trends that worsen for ever or run away, on the central path."""
    first_year = int(fit.data.years[-1]) + 1
    scenarios.central(first_year)
    try:
        central = scenarios.central(first_year + _YEARS - 1)
    except InputError as error:
        # An extrapolation that breaks down later can still serve the years before.
        return (str(error),)
    findings = []
    for sex, force in central.force.items():
        label, fitted = f"The {fit.model.name} projection of {fit.data.name} ({sex})", force[0, :, : len(fit.data.ages)]
        found = _falling(force[0], central), _worsening(fitted, central), _running_away(fitted, central)
        findings += [f"{label} {finding}" for finding in found if finding]
    return tuple(findings)


def contradiction(fit: Fit, scenarios: Scenarios) -> str:
    """Why a cohort model's projection should not be priced: its trend is nothing like that of its own data.

    A cohort effect and the period indices can take up large trends that cancel in the fitted years, and only there.
    """
    data = fit.data
    if fit.model.structure.cohort_degree is None:
        return ""
    gaps = []
    for sex, force in scenarios.central(int(data.years[-1]) + _YEARS).force.items():
        for stop in range(len(data.ages), max(_RISING_FROM - int(data.ages[0]), 0), -_BAND):
            band = slice(max(stop - _BAND, 0), max(stop, _BAND))
            past, future = _yearly_fall(data.years, data.rates[sex][band]), force[0, :, band].T
            ahead = _yearly_fall(np.arange(_YEARS), future)
            if abs(ahead - past) > _CONTRADICTS:
                gaps.append((abs(ahead - past), sex, spans(data.ages[band]), past, ahead))
    if not gaps:
        return ""
    _, sex, ages, past, ahead = max(gaps)
    return (
        f"The {fit.model.name} projection of {data.name} ({sex}) contradicts its data: at ages {ages} mortality "
        f"improved by {past:.1%} a year, but is projected to improve by {ahead:.1%}, because the cohort and period "
        "trends no longer cancel."
    )


def verdict(fit: Fit, contradicts: str, converging: bool) -> str:
    """The refusal of a contradiction, with its remedy; empty if there is none, or a long-term rate mends it.

    A long-term rate replaces the central path only. A free cohort trend also swings from one refit to the next.
    """
    swings = isinstance(fit.model, RenshawHaberman) and fit.model.cohort_trend
    if not contradicts or (converging and not swings):
        return ""
    settings = (["long_term_rate (such as 0.015)"] if not converging else []) + (
        ["cohort_trend = false"] if swings else []
    )
    why = " The long_term_rate mends its central path, but not its refits." if converging else ""
    return f"{contradicts}{why} Set {' and '.join(settings)}, or choose a model such as lee-carter."


def _yearly_fall(years: IntArray, rates: FloatArray) -> float:
    """The least-squares trend of log m, pooled over some ages."""
    known = rates > 0
    time = (years - (known @ years / np.maximum(known.sum(axis=1), 1))[:, None]) * known
    return float(-(time * np.log(np.where(known, rates, 1.0))).sum() / ((time * time).sum() or 1.0))


def _falling(force: FloatArray, central: Paths) -> str:
    # Neighbouring ages cross by chance wherever b is estimated freely, so ages five apart are compared.
    start = max(_RISING_FROM - central.first_age, 0)
    falls = force[:, start + _AGE_STEP :] < force[:, start:-_AGE_STEP]
    if not falls.any():
        return ""
    year, at = np.argwhere(falls)[0]
    age = central.first_age + start + at
    return (
        f"has rates that fall with age: from {central.first_year + year}, age {age + _AGE_STEP} lies below age {age}. "
        "Fit other ages or years, or a model that is smooth in age, such as cbd."
    )


def _worsening(force: FloatArray, central: Paths) -> str:
    # The cohort effects of those already seen have passed through the top ages by the last years.
    yearly = np.log(force[-1] / force[-11]) / 10
    if (rise := yearly[-_TOP_AGES:].mean()) <= _WORSENING:
        return ""
    ages = central.first_age + np.arange(len(yearly))[-_TOP_AGES:]
    return (
        f"worsens for ever at the top ages: rates at {spans(ages)} still rise by {rise:.2%} a year in "
        f"{central.last_year}, which lowers the value of pensions. Fit other ages or years, or set a long_term_rate."
    )


def _running_away(force: FloatArray, central: Paths) -> str:
    start = min(max(_RISING_FROM - central.first_age, 0), force.shape[1] - 1)
    yearly = np.log(force[0, start:] / force[-1, start:]) / (len(force) - 1)
    at = int(np.argmax(np.maximum(yearly - _FASTEST, _SLOWEST - yearly)))
    if _SLOWEST <= yearly[at] <= _FASTEST:
        return ""
    return (
        f"has a trend that is hard to believe: the rate at age {central.first_age + start + at} "
        f"{'falls' if yearly[at] > 0 else 'rises'} by {abs(yearly[at]):.1%} a year for {len(force)} years. "
        "Fit more years or another model, or set a long_term_rate."
    )
