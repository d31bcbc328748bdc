"""From a deal's [model] table to scenarios."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from indices.data.mortality import MortalityData
from indices.errors import InputError
from indices.models.base import Model
from indices.models.names import AUTO, STOCHASTIC, model
from indices.models.window import Window, as_window
from indices.projection.automatic import choose_model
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
    long_term_rate: float | None = None,
    convergence_years: int | None = None,
    allow_implausible: bool = False,
    candidates: Sequence[str] | None = None,
    clip: int | None = None,
    least_squares: bool | None = None,
    free_cohort_loading: bool | None = None,
    cohort_trend: bool | None = None,
    weighted: bool | None = None,
    extrapolation: str | Mapping[str, str] | None = None,
) -> Projection:
    """Fit the model of that name and project it. An option that the model does not have is refused.

    The name "auto" picks one of ``candidates`` by back-test, and the result's notes say why.

    >>> from indices.data import sample
    >>> men = sample("usa").select(ages=(55, 94), years=(1980, 2019), sex="male")
    >>> project(men, "cbd").first_year
    2020
    """
    options = {
        "clip": clip,
        "least_squares": least_squares,
        "free_cohort_loading": free_cohort_loading,
        "cohort_trend": cohort_trend,
        "weighted": weighted,
        "extrapolation": extrapolation,
    }
    if _automatic(name) and cohort_series is not None:
        raise _belongs_to_one_model("cohort_series")
    chosen, window = resolve(as_window(window), name, options, candidates, arima=arima, jump_off=jump_off)
    return Projection(
        chosen.fit(window),
        parameter_risk=parameter_risk,
        bootstrap=bootstrap,
        arima=arima,
        cohort_series=cohort_series,
        jump_off=jump_off,
        long_term_rate=long_term_rate,
        convergence_years=convergence_years,
        allow_implausible=allow_implausible,
    )


def resolve(
    window: Window, name: str, options: Mapping[str, Any], candidates: Sequence[str] | None = None, **projection: Any
) -> tuple[Model, Window]:
    """The model that a name stands for, and the window with the reasons if it was chosen."""
    if not _automatic(name):
        if candidates is not None:
            raise InputError(f"candidates are given, but the model is {name}. Remove them, or set the name to 'auto'.")
        return model(name, **options), window
    for option in (option for option, value in options.items() if value is not None):
        raise _belongs_to_one_model(option)
    return choose_model(window, STOCHASTIC if candidates is None else candidates, **projection)


def _automatic(name: str) -> bool:
    return str(name).lower() == AUTO


def _belongs_to_one_model(option: str) -> InputError:
    return InputError(f"{option} suits only some models, so it cannot go with 'auto'. Remove it, or name the model.")
