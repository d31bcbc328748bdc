"""From a deal's [model] table to scenarios."""

from __future__ import annotations

from collections.abc import Sequence

from indices.data.mortality import MortalityData
from indices.models.names import model
from indices.models.window import Window
from indices.projection.projection import Projection


def project(
    window: Window | MortalityData,
    name: str = "lee-carter",
    *,
    parameter_risk: bool = True,
    bootstrap: int = 0,
    arima: Sequence[int] | None = None,
    cohort_series: str | None = None,
    jump_off: str = "fitted",
    clip: int | None = None,
    least_squares: bool | None = None,
    free_cohort_loading: bool | None = None,
) -> Projection:
    """Fit the model of that name and project it. An option that the model does not have is refused."""
    fit = model(name, clip=clip, least_squares=least_squares, free_cohort_loading=free_cohort_loading).fit(window)
    return Projection(
        fit,
        parameter_risk=parameter_risk,
        bootstrap=bootstrap,
        arima=arima,
        cohort_series=cohort_series,
        jump_off=jump_off,
    )
