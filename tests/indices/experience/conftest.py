"""Made-up populations and books whose truth is known."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from indices.conventions import Sex
from indices.data.mortality import MortalityData
from indices.experience import read_experience
from indices.projection.paths import Paths

AGES = np.arange(60, 90)
B = np.linspace(1.4, 0.6, len(AGES))


def population(years, model="common-age-effect", sexes=(Sex.MALE,)):
    """Rates without noise, on Lee-Carter's model or on CBD's, from 1960."""
    time = np.arange(years)
    period = -0.01 * time + 0.02 * np.sin(time)
    if model == "m7-m5":
        rates = 1 / (np.exp(3.0 - 0.1 * (AGES[:, None] - 74.5) - period) + 0.5)
    else:
        rates = np.exp(-3.0 + 0.1 * (AGES[:, None] - 74.5) + B[:, None] * period)
    exposure = np.full(rates.shape, 1e6)
    counts = dict.fromkeys(sexes, rates * exposure), dict.fromkeys(sexes, exposure)
    return MortalityData.from_counts(AGES, 1960 + time, *counts, name="made-up population")


def book(reference, lives, rng=None, log_m=0.0, logit_q=0.0):
    """Cells of a book that differs from the reference as given. Without ``rng``, deaths are as expected."""
    frames = []
    for sex in reference.sexes:
        rates = reference.rates[sex] * np.exp(log_m)
        q = 1 / (1 + (1 / rates - 0.5) * np.exp(-logit_q))
        each = round(lives / len(AGES))
        if rng is not None and np.any(logit_q):
            deaths = rng.binomial(each, q)
            exposure = each - deaths / 2
        else:
            deaths, exposure = each * q / (1 - q / 2), np.full(q.shape, each)
            deaths = deaths if rng is None else rng.poisson(deaths)
        age, year = np.meshgrid(AGES, reference.years, indexing="ij")
        columns = {"age": age, "year": year, "deaths": deaths, "exposure": exposure}
        frames.append(pd.DataFrame({name: cells.ravel() for name, cells in columns.items()}).assign(sex=sex.value))
    return pd.concat(frames, ignore_index=True)


def series(rng, years, transition, covariance):
    """A stationary VAR(1) around zero, by year and index."""
    shocks = rng.multivariate_normal(np.zeros(len(transition)), covariance, years + 100)
    values = [shocks[0]]
    for shock in shocks[1:]:
        values.append(np.asarray(transition) @ values[-1] + shock)
    return np.array(values[100:])


def paths(size, first_year, last_year, seed=1, first_age=55):
    """Scenarios that are all alike, so that only the basis is random."""
    force = np.exp(-3.0 + 0.07 * (np.arange(first_age, 120) - 74.5))
    force = np.broadcast_to(force, (size, last_year - first_year + 1, len(force)))
    seed = None if seed is None else np.random.SeedSequence(seed)
    return Paths(first_age, first_year, {Sex.MALE: force, Sex.FEMALE: force}, seed=seed)


@pytest.fixture(scope="session")
def made_up():
    def experience(*arguments, **options):
        return read_experience(book(*arguments, **options))

    return SimpleNamespace(
        ages=AGES, b=B, population=population, book=book, experience=experience, series=series, paths=paths
    )
