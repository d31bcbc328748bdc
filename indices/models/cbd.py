"""Cairns, Blake and Dowd's family, in which logit q is a polynomial in age each year."""

from __future__ import annotations

from dataclasses import dataclass

from indices.models.base import Model
from indices.models.likelihood import Link
from indices.models.structure import Structure


@dataclass(frozen=True, kw_only=True)
class CBD(Model):
    """M5: logit q = k1(t) + (x - mean x)·k2(t)."""

    name = "cbd"
    link = Link.LOGIT_Q

    @property
    def structure(self) -> Structure:
        return Structure(a=False, indices=2)


@dataclass(frozen=True, kw_only=True)
class M6(Model):
    """CBD plus a cohort effect, which has no level and no linear trend."""

    name = "m6"
    link = Link.LOGIT_Q
    cohort_series = "reverting"

    clip: int = 3

    @property
    def structure(self) -> Structure:
        return Structure(a=False, indices=2, cohort_degree=1)


@dataclass(frozen=True, kw_only=True)
class M7(M6):
    """M6 plus ((x - mean x)² - its mean)·k3(t). The cohort effect has no quadratic trend either."""

    name = "m7"

    @property
    def structure(self) -> Structure:
        return Structure(a=False, indices=3, cohort_degree=2)
