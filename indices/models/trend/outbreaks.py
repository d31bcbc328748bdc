"""How often pandemics come and how hard they strike, from long histories."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from indices.conventions import Sex
from indices.data.mortality import MortalityData
from indices.errors import InputError
from indices.models.trend.settings import Settings

THRESHOLD = 0.1
_BANDS = ((25, 54), (55, 84))
_YEARS_BEFORE = 7
_WAR = range(1940, 1946)


def fit_outbreaks(histories: Sequence[MortalityData], settings: Settings) -> tuple[Settings, str]:
    """The settings with the frequency and mean sizes of future pandemics, and a sentence on their source.

    An outbreak starts in a year whose log rate, at ages 25-54 or 55-84, is ``THRESHOLD`` above the median of the
    years before. Its size in each band is the peak of its run of such years. Only women are read, and 1940-1945 are
    left out, so that war does not count as disease.
    """
    peaks, years = [], 0
    for data in histories:
        excess = _excess(data)
        struck = (excess > THRESHOLD).any(axis=1)
        runs = (struck != struck.shift()).cumsum()[struck]
        peaks += excess[struck].groupby(runs).max().to_numpy().tolist()
        years += len(excess)
    if not peaks:
        raise InputError("The histories hold no pandemic. Give longer ones, such as those that reach back to 1918.")
    # A band that an outbreak spared has no excess.
    young, old = np.maximum(peaks, 0).mean(axis=0).tolist()
    found = replace(settings, pandemic_frequency=len(peaks) / years, pandemic_at_40=young, pandemic_at_70=old)
    names = "; ".join(data.name for data in histories)
    return found, f"Future pandemics: {len(peaks)} outbreaks in {years} years of {names}."


def _excess(data: MortalityData) -> pd.DataFrame:
    women = data.select(sex=Sex.FEMALE)
    # The same weights in every year, so that an ageing population shows no excess.
    logs = pd.DataFrame(
        {band[0]: np.log(women.select(ages=band).rates[Sex.FEMALE].mean(axis=0)) for band in _BANDS}, women.years
    )
    logs = logs.drop(index=list(_WAR), errors="ignore")
    return (logs - logs.shift().rolling(_YEARS_BEFORE).median()).dropna()
