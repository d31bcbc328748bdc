"""From a model's name to scenarios. The name 'auto' chooses the model by back-test."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from indices.data.mortality import MortalityData
from indices.errors import InputError, LongevityWarning
from indices.models.fit import Model
from indices.models.names import AUTO, STOCHASTIC, as_models, model, reads_pandemic
from indices.models.window import Window, as_window, spans
from indices.projection.backtests import backtest
from indices.projection.projection import Projection

_FEWEST_YEARS = 20
# A few overlapping forecasts cannot tell models apart whose errors are this close.
_TIE = 0.05


def choose_model(window: Window, candidates: Sequence[str | Model], **options: Any) -> tuple[Model, Window]:
    """The model whose death rates erred least inside the window, and the window with notes that say why.

    A candidate is passed over if it was ever refused, or if its projection is implausible while another's is not.
    """
    # All candidates meet the same years, also one that could read the pandemic.
    models, years, window = as_models(candidates), window.data.years, replace(window, other=None)
    length = int(years[-1] - years[0] + 1)
    if len(years) < _FEWEST_YEARS:
        raise InputError(
            f"Choosing a model by back-test needs {_FEWEST_YEARS} years, but only {spans(years)} are fitted. "
            "Fit more years, or name a model."
        )
    with warnings.catch_warnings():
        # The notes say what became of each candidate, and the chosen one warns when it is fitted.
        warnings.simplefilter("ignore", LongevityWarning)
        tested = backtest(
            window,
            list(models.values()),
            window=length // 2,
            horizon=min(length // 4, 10),
            step=max(length // 20, 1),
            scenarios=0,
            **options,
        )
        refused = {name: f"no forecast from {spans(why)}" for name, why in tested.refused.items() if why}
        doubtful = {}
        for name in (name for name in models if name not in refused):
            try:
                if Projection(models[name].fit(window), **options).findings:
                    doubtful[name] = "implausible projection"
            except InputError:
                refused[name] = "its projection from the whole window is refused"
    passed_over = refused | doubtful if len(refused | doubtful) < len(models) else refused
    errors = {name: error for name, error in tested.to_frame()["rate_error"].items() if name not in passed_over}
    if not errors:
        raise InputError(f"No candidate passed the back-test: {_listed(refused)}. Fit other ages or years.")
    best = min(errors.values())
    name = str(next(name for name, error in errors.items() if error <= best * (1 + _TIE)))
    why = "the lowest error" if errors[name] == best else f"the first candidate within {_TIE:.0%} of the lowest error"
    terms = tested.terms
    note = (
        f"Model {name}, chosen by back-test: {why} in log m, over {len(terms['origins'])} fits of {terms['window']} "
        f"years, each forecast {terms['horizon']} years ahead. "
        f"Root mean square errors: {', '.join(f'{other} {error:.2%}' for other, error in errors.items())}."
    )
    if passed_over:
        note += f" Passed over: {_listed(passed_over)}."
    return models[name], replace(window, notes=(*window.notes, note))


def _listed(reasons: dict[str, str]) -> str:
    return "; ".join(f"{name} ({why})" for name, why in reasons.items())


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
    trend_risk: float | None = None,
    lasting_share: float | None = None,
    pandemics: bool | None = None,
    reference: MortalityData | None = None,
    closure: str | None = None,
    pandemic_fade: float | None = None,
    options: Mapping[str, Any] | None = None,
) -> Projection:
    """Fit the model of that name and project it. An option that the model does not have is refused.

    The name "auto" picks one of ``candidates`` by back-test, and the result's notes say why.

    Args:
        window: The population's history, or the part of it to fit.
        name: A model's name, or "auto".
        parameter_risk: Whether to add the error of the estimated drift.
        bootstrap: The number of refits that add the error of all other estimates.
        arima: ``[p, 1, q]`` for the period indices, in place of a random walk.
        cohort_series: "trend", "reverting" or "recent", for the cohorts that are not fitted.
        jump_off: "fitted" or "observed": the rates from which the projection starts.
        long_term_rate: The yearly improvement to converge to, as a decimal. Positive means that mortality falls.
        convergence_years: The years that this takes.
        allow_implausible: Turns the refusal of a contradictory trend into a warning.
        candidates: The models among which "auto" chooses.
        clip: The number of the oldest and of the youngest cohorts to drop.
        least_squares: Fits log rates although deaths and exposures are known.
        free_cohort_loading: For Renshaw-Haberman, estimates a cohort loading for each age.
        cohort_trend: For Renshaw-Haberman, False forbids a linear trend in the cohort effect.
        weighted: For the DAV's models, weights each age by one over its residuals' variance.
        extrapolation: For Heligman-Pollard, how its parameters are continued.
        trend_risk: For the stochastic trend, a multiple of the standard deviation of all lasting change.
        lasting_share: For the stochastic trend, the share of the pandemic's excess that lasts, as a decimal.
        pandemics: For the stochastic trend, whether future pandemics are simulated.
        reference: For Li-Lee, the group's history.
        closure: For Li-Lee, how the oldest ages are continued: "yearly" or "parameters".
        pandemic_fade: For Li-Lee, the share of a pandemic term that is left after each year; by default no such term.
        options: Any other options of the model, such as ``max_iterations``, or an installed model's own.

    Raises:
        InputError: If the model lacks an option, the fit does not converge, or the trend is implausible.

    >>> from indices.data import sample
    >>> men = sample("usa").select(ages=(55, 94), years=(1980, 2019), sex="male")
    >>> project(men, "cbd").first_year
    2020
    """
    of_classic = {"clip": clip, "least_squares": least_squares, "weighted": weighted, "extrapolation": extrapolation}
    of_cohorts = {"free_cohort_loading": free_cohort_loading, "cohort_trend": cohort_trend}
    of_trend = {"trend_risk": trend_risk, "lasting_share": lasting_share, "pandemics": pandemics}
    of_li_lee = {"reference": reference, "closure": closure, "pandemic_fade": pandemic_fade}
    options = {**of_classic, **of_cohorts, **of_trend, **of_li_lee, **(options or {})}
    if _automatic(name) and cohort_series is not None:
        raise _belongs_to_one_model("cohort_series")
    with_pandemic = reads_pandemic(name, options["pandemic_fade"])
    window = as_window(window, with_pandemic).for_model(with_pandemic)
    chosen, window = resolve(window, name, options, candidates, arima=arima, jump_off=jump_off)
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
