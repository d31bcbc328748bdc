"""Choosing the model by back-test."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from indices.errors import InputError, LongevityWarning
from indices.models.base import Model
from indices.models.names import as_models
from indices.models.window import Window, spans
from indices.projection.backtests import backtest
from indices.projection.projection import Projection

_FEWEST_YEARS = 20
# A few overlapping forecasts cannot tell models apart whose errors are this close.
_TIE = 0.05


def choose_model(window: Window, candidates: Sequence[str | Model], **options: Any) -> tuple[Model, Window]:
    """The model whose death rates erred least inside the window, and the window with notes that say why.

    A candidate is passed over if it was ever refused, or if its projection is implausible while another's is not.
    """
    models, years = as_models(candidates), window.data.years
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
