"""Warnings about a projection that an actuary would not sign."""

from __future__ import annotations

import numpy as np

from indices.conventions import FloatArray
from indices.errors import warn
from indices.models.fit import Fit
from indices.models.window import spans
from indices.projection.paths import Paths

_RISING_FROM = 50
_AGE_STEP = 5
_TOP_AGES = 5
_WORSENING = 0.001


def warn_if_implausible(fit: Fit, central: Paths) -> None:
    """Look for rates that fall with age, and for a trend that worsens for ever, on the central path."""
    for sex, force in central.force.items():
        label = f"The {fit.model.name} projection of {fit.data.name} ({sex})"
        for finding in (_falling(force[0], central), _worsening(force[0, :, : len(fit.data.ages)], central)):
            if finding:
                warn(f"{label} {finding}")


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
