"""The models of log m with a cohort effect."""

from __future__ import annotations

from dataclasses import dataclass

from indices.models.fit import Model
from indices.models.structure import Structure


@dataclass(frozen=True, kw_only=True)
class APC(Model):
    """M3: log m = a(x) + k(t) + cohort(t - x). The cohort effect has no level and no linear trend.

    Args:
        clip: The number of the oldest and of the youngest cohorts to drop.
        max_iterations: The steps after which a fit counts as not converged.

    Raises:
        InputError: If an option is of the wrong kind, or out of range.
    """

    name = "apc"

    clip: int = 3

    @property
    def structure(self) -> Structure:
        return Structure(cohort_degree=1)


@dataclass(frozen=True, kw_only=True)
class RenshawHaberman(Model):
    """M2: log m = a(x) + b(x)·k(t) + loading(x)·cohort(t - x).

    Period and cohort trends are hard to tell apart, and on some data the likelihood has no maximum.

    Args:
        clip: The number of the oldest and of the youngest cohorts to drop.
        max_iterations: The steps after which a fit counts as not converged.
        free_cohort_loading: Estimates the loading for each age; otherwise it is 1.
        cohort_trend: False leaves the whole trend to k, which is far more stable.

    Raises:
        InputError: If an option is of the wrong kind, or out of range.
    """

    name = "renshaw-haberman"

    clip: int = 3
    free_cohort_loading: bool = False
    cohort_trend: bool = True

    @property
    def structure(self) -> Structure:
        return Structure(
            free_b=True,
            cohort_degree=0,
            free_cohort_loading=self.free_cohort_loading,
            flat_cohort=not self.cohort_trend,
        )

    @property
    def remedy(self) -> str:
        return f"Set cohort_trend to false. {super().remedy}" if self.cohort_trend else super().remedy
