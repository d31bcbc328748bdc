"""Rolling back-tests: each model fitted to the past alone, and held against what came next."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from indices.charts.style import Axes, chart, legend
from indices.conventions import PANDEMIC_YEARS, FloatArray
from indices.data.mortality import MortalityData
from indices.errors import Code, InputError, LongevityWarning, check_number, check_rate, check_whole, unknown
from indices.estimate import Estimate
from indices.models.fit import Model
from indices.models.names import STOCHASTIC, as_models
from indices.models.window import Window, choose_window, spans
from indices.projection.projection import Projection
from indices.results import Result

_GROUPS = 20
_ANNUITY_AGE = 65


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Result):
    """Errors are forecast less outcome: of log m, and of the annuity relative to its value.

    ``errors`` has a row for each model, last fitted year, sex and year ahead. ``held`` gives each model's shares of
    outcomes inside the intervals. ``refused`` says why a model gave no forecast from some year; its figures then rest
    on the other years.
    """

    errors: pd.DataFrame
    held: Mapping[str, Mapping[str, Estimate]]
    refused: Mapping[str, Mapping[int, str]]
    terms: Mapping[str, Any]

    def to_frame(self) -> pd.DataFrame:
        """Each model's root mean square and mean errors, and how often its intervals held."""
        rows = {}
        for name, refused in self.refused.items():
            own = self.errors[self.errors["model"] == name]
            rows[name] = {
                "fits": own["origin"].nunique(),
                "refused": len(refused),
                "rate_error": (own["rate_error"] ** 2).mean() ** 0.5,
                "rate_bias": own["rate_bias"].mean(),
                "annuity_error": (own["annuity_error"] ** 2).mean() ** 0.5,
                "annuity_bias": own["annuity_error"].mean(),
            }
            for key, share in self.held.get(name, {}).items():
                rows[name] |= {key: share.value, f"{key}_se": share.se}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("model")

    def assumptions(self) -> dict[str, Any]:
        return dict(self.terms)

    def to_dict(self) -> dict[str, Any]:
        table = self.to_frame()
        rows = table.drop(columns=[name for name in table if "held" in str(name)]).to_dict("index")
        models = {
            name: {**rows[name], **self.held.get(name, {}), "refusals": why} for name, why in self.refused.items()
        }
        return {"models": models, "assumptions": self.assumptions()}

    def plot(self, ax: Axes | None = None) -> Axes:
        """How each model's error grows with the years ahead."""
        title = f"{self.terms['population']}: back-test of death rates"
        ax = chart(ax, title, "Years ahead", "Root mean square error of log m, %")
        for number, (name, own) in enumerate(self.errors.groupby("model", sort=False)):
            errors = (own["rate_error"] ** 2).groupby(own["ahead"]).mean() ** 0.5
            ax.plot(errors * 100, "-" if number < 7 else "--", color=f"C{number}" if number >= 7 else None, label=name)
        ax.set_ylim(bottom=0)
        legend(ax)
        return ax

    def _title(self) -> str:
        terms = self.terms
        return f"Back-test on {terms['population']}, {terms['horizon']} years ahead from {spans(terms['origins'])}"


def backtest(
    data: MortalityData | Window,
    models: Sequence[str | Model] = STOCHASTIC,
    *,
    window: int = 30,
    horizon: int = 10,
    step: int = 2,
    scenarios: int = 1000,
    level: float = 0.9,
    rate: float = 0.03,
    seed: int = 0,
    **options: Any,
) -> Backtest:
    """Fit ``window`` calendar years, forecast ``horizon`` more, move back by ``step`` years, and repeat.

    The annuity is 1 a year in advance from 65 to the top fitted age, at ``rate``, on one calendar year's death rates.
    Intervals are central, at ``level``, and include sampling noise; ``scenarios=0`` leaves them out. 2020-2022 are
    neither fitted nor forecast. Implausible projections are tested like any other. ``options`` go to each
    ``Projection``.

    >>> from indices.data import sample
    >>> men = sample("usa").select(ages=(60, 89), years=(1975, 2019), sex="male")
    >>> backtest(men, ["lee-carter", "cbd"], scenarios=0).to_frame().fits.tolist()
    [3, 3]
    """
    window, horizon = check_whole("window", window, 10), check_whole("horizon", horizon, 1, 50)
    step, scenarios = check_whole("step", step, 1), check_whole("scenarios", scenarios, 0)
    if scenarios % _GROUPS or 0 < scenarios < 200:
        raise InputError(f"scenarios is {scenarios}; give a multiple of {_GROUPS} from 200 up, or 0 for no intervals.")
    if not 0 < check_number("level", level) < 1:
        raise InputError(f"level is {level!r}; give a probability between 0 and 1, such as 0.9.")
    known = list(inspect.signature(Projection).parameters)[1:]
    for option in (option for option in options if option not in known):
        raise unknown("option of a projection", option, known)
    data, named = _history(data), as_models(models)
    origins = _origins(data, window, horizon, step)
    test = _Test(data, window, horizon, scenarios, check_rate("rate", rate), check_whole("seed", seed, 0), options)
    rows: list[dict[str, Any]] = []
    held, refused = {}, {}
    for name, model in named.items():
        found, ranks, refused[name] = test.run(model, origins)
        rows += [{"model": name, **row} for row in found]
        if scenarios and found:
            held[name] = {key: _share_held(np.hstack(below), level) for key, below in ranks.items()}
    if not rows:
        raise InputError(f"No model could be back-tested. {next(iter(refused.values()))[origins[0]]}")
    for name, why in refused.items():
        if why:
            Code.LEFT_OUT.warn(f"The back-test of {name} has no forecast from {spans(why)}. {next(iter(why.values()))}")
    terms = {
        "population": data.name,
        "source": data.source,
        "sexes": data.sexes,
        "ages": data.ages[[0, -1]].tolist(),
        "origins": origins,
        "left_out": list(data.selected.left_out),
        "window": window,
        "horizon": horizon,
        "scenarios": scenarios,
        "seed": seed,
        "level": level,
        "annuity_age": test.annuity_age,
        "rate": rate,
        "models": {name: model.options() for name, model in named.items()},
        "projection": options,
    }
    return Backtest(pd.DataFrame(rows), held, refused, terms)


def _history(data: MortalityData | Window) -> MortalityData:
    """The usual choice of ages, in every year given."""
    if not isinstance(data, MortalityData | Window):
        raise InputError(f"A back-test needs MortalityData, not {type(data).__name__}. Use read_mortality first.")
    data = (data.data if isinstance(data, Window) else data).without_total()
    data = data.select(leave_out=[year for year in PANDEMIC_YEARS if year in data.years])
    ages = choose_window(data).data.ages
    return data.select(ages=(ages[0], ages[-1]))


def _origins(data: MortalityData, window: int, horizon: int, step: int) -> list[int]:
    """The last fitted years."""
    years = set(data.years.tolist())
    possible = [year for year in sorted(years) if year - window + 1 >= data.years[0] and year + horizon in years]
    if not possible:
        raise InputError(
            f"A back-test with a window of {window} years and a horizon of {horizon} needs {window + horizon} years, "
            f"but {data.name} has {spans(data.years)}. Give more years, or shorten the window or the horizon."
        )
    return possible[::-step][::-1]


@dataclass(frozen=True, eq=False)
class _Test:
    data: MortalityData
    window: int
    horizon: int
    scenarios: int
    rate: float
    seed: int
    options: Mapping[str, Any]

    @property
    def annuity_age(self) -> int:
        return _ANNUITY_AGE if self.data.ages[0] <= _ANNUITY_AGE <= self.data.ages[-1] - 10 else int(self.data.ages[0])

    def run(
        self, model: Model, origins: list[int]
    ) -> tuple[list[dict[str, Any]], dict[str, list[FloatArray]], dict[int, str]]:
        """The errors, the outcomes' ranks among the scenarios, and the refusals."""
        rows: list[dict[str, Any]] = []
        ranks: dict[str, list[FloatArray]] = {"rates_held": [], "annuities_held": []}
        refused = {}
        for origin in origins:
            past = self.data.select(years=(origin - self.window + 1, origin))
            try:
                with warnings.catch_warnings():
                    # They are about a past fit, which nobody will price on.
                    warnings.simplefilter("ignore", LongevityWarning)
                    projection = Projection(model.fit(Window(past)), **{"allow_implausible": True, **self.options})
                rows += self._compare(projection, origin, ranks)
            except InputError as error:
                refused[origin] = str(error)
        return rows, ranks, refused

    def _compare(self, projection: Projection, origin: int, ranks: dict[str, list[FloatArray]]) -> list[dict[str, Any]]:
        data, last_year, rows = self.data, origin + self.horizon, []
        central, seed = projection.central(last_year), np.random.SeedSequence(self.seed, spawn_key=(origin,))
        paths = projection.simulate(self.scenarios, last_year, seed) if self.scenarios else None
        for sex in data.sexes:
            for year, actual in zip(data.years.tolist(), data.rates[sex].T, strict=True):
                # A cell without deaths has no logarithm, but still counts in the annuity and the intervals.
                if not (origin < year <= last_year and (actual > 0).any()):
                    continue
                forecast, annuity = central.crude(sex, year)[0], self._annuity(actual)
                errors = np.log(forecast[actual > 0] / actual[actual > 0])
                row = {"origin": origin, "sex": sex.value, "ahead": year - origin}
                row |= {"rate_error": np.sqrt((errors**2).mean()), "rate_bias": errors.mean()}
                rows.append({**row, "annuity_error": float(self._annuity(forecast)[0] / annuity[0] - 1)})
                if paths is not None:
                    ranks["rates_held"].append(_below(paths.crude(sex, year), actual))
                    ranks["annuities_held"].append(_below(self._annuity(paths.crude(sex, year)), annuity))
        return rows

    def _annuity(self, force: FloatArray) -> FloatArray:
        discounted = force[..., self.annuity_age - self.data.ages[0] : -1] + np.log1p(self.rate)
        return np.asarray(1 + np.exp(-discounted.cumsum(axis=-1)).sum(axis=-1, keepdims=True))


def _below(draws: FloatArray, actual: FloatArray) -> FloatArray:
    """The share of draws below each known outcome, by group of draws. A tie counts half."""
    known = np.isfinite(actual)
    below = (np.sign(actual[known] - draws[:, known]) + 1) / 2
    return np.asarray(below.reshape(_GROUPS, len(draws) // _GROUPS, -1).mean(axis=1))


def _share_held(below: FloatArray, level: float) -> Estimate:
    if not below.size:
        return Estimate(np.nan, np.nan)
    return Estimate.bootstrap(lambda groups: float((np.abs(groups.mean(axis=0) - 0.5) <= level / 2).mean()), below)
