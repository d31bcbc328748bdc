"""Rolling back-tests: each model fitted to the past alone, and held against what came next."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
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
_TAIL = 0.005
_SIMULATED = ("rates_held", "annuities_held", "above", "below", "score")


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Result):
    """What ``backtest`` found. Errors are forecast less outcome: of log m, and of the annuity relative to its value.

    Attributes:
        errors: A row for each model, last fitted year, sex and year ahead; with scenarios, also the annuity's ``rank``
            among them.
        held: Each model's shares of outcomes inside the intervals.
        refused: Why a model gave no forecast from some year. Its figures then rest on the other years.
        terms: What ``assumptions`` returns.
        tails: Each model's shares of annuities beyond the 99.5% and the 0.5% bound, and its ``score``.
    """

    errors: pd.DataFrame
    held: Mapping[str, Mapping[str, Estimate]]
    refused: Mapping[str, Mapping[int, str]]
    terms: Mapping[str, Any]
    tails: Mapping[str, Mapping[str, Estimate]] = field(default_factory=dict)

    def to_frame(self) -> pd.DataFrame:
        """Each model's root mean square and mean errors, and how often its intervals held."""
        rows = {}
        for name, refused in self.refused.items():
            own = self.errors[self.errors["model"] == name]
            rows[name] = {
                "fits": len(own[["population", "origin"]].drop_duplicates()),
                "refused": len(refused),
                "rate_error": (own["rate_error"] ** 2).mean() ** 0.5,
                "rate_bias": own["rate_bias"].mean(),
                "annuity_error": (own["annuity_error"] ** 2).mean() ** 0.5,
                "annuity_bias": own["annuity_error"].mean(),
            }
            for key, share in {**self.held.get(name, {}), **self.tails.get(name, {})}.items():
                rows[name] |= {key: share.value, f"{key}_se": share.se}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("model")

    def assumptions(self) -> dict[str, Any]:
        """The populations, the models and the terms of the test."""
        return dict(self.terms)

    def to_dict(self) -> dict[str, Any]:
        """The figures and the assumptions, for JSON."""
        table = self.to_frame()
        rows = table.drop(columns=[name for name in table if str(name).removesuffix("_se") in _SIMULATED]).to_dict(
            "index"
        )
        models = {
            name: {**rows[name], **self.held.get(name, {}), **self.tails.get(name, {}), "refusals": why}
            for name, why in self.refused.items()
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

    def plot_ranks(self, ax: Axes | None = None) -> Axes:
        """Where the real annuities fell among the scenarios. A calibrated model has a tenth in each tenth."""
        if "rank" not in self.errors:
            raise InputError("A back-test without scenarios has no ranks. Give scenarios, such as 1000.")
        axes = "Rank among the scenarios, % (high: people lived longer)", "Share of outcomes, %"
        ax, edges = chart(ax, "Back-test: ranks of the real annuities", *axes), np.linspace(0, 100, 11)
        for name, own in self.errors.dropna(subset="rank").groupby("model", sort=False):
            ax.plot(edges[1:] - 5, np.histogram(100 * own["rank"], edges)[0] * 100 / len(own), "o-", label=name)
        ax.axhline(10, color="grey", linestyle=":", label="calibrated")
        ax.set_ylim(bottom=0)
        legend(ax)
        return ax

    def _title(self) -> str:
        terms = self.terms
        return f"Back-test on {terms['population']}, {terms['horizon']} years ahead from {spans(terms['origins'])}"


def backtest(
    data: MortalityData | Window | Sequence[MortalityData | Window],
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

    The annuity is 1 a year in advance from 65 to the top fitted age, on one calendar year's death rates. If ages 65-75
    are not fitted, it starts at the first age. Intervals are central, and include sampling noise. 2020-2022 are neither
    fitted nor forecast. Implausible projections are tested like any other.

    Args:
        data: One population's history, or several.
        models: Names, or models with their options.
        window: The number of calendar years fitted.
        horizon: The number of years forecast, at most 50.
        step: The years between two fits.
        scenarios: The number for each fit, from 200; or 0.
        level: The share that the intervals should hold, as a decimal.
        rate: The flat annual effective interest rate, as a decimal.
        seed: The seed of the random numbers.
        options: The options of ``Projection``.

    Raises:
        InputError: If the data are too short, an option is unknown, or no model can be tested.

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
    panel = [_history(each) for each in data] if isinstance(data, Sequence) and data else [_history(data)]
    names = [each.name for each in panel]
    if len(set(names)) < len(names):
        panel = [replace(each, name=f"{each.name} ({number})") for number, each in enumerate(panel, 1)]
    named, rate, seed = as_models(models), check_rate("rate", rate), check_whole("seed", seed, 0)
    tests = [_Test(each, window, horizon, scenarios, rate, seed + at, options) for at, each in enumerate(panel)]
    starts = [_origins(each, window, horizon, step) for each in panel]
    data, test, origins = panel[0], tests[0], sorted({year for own in starts for year in own})
    rows: list[dict[str, Any]] = []
    held, tails, refused = {}, {}, dict[str, dict[int, str]]()
    for name, model in named.items():
        found, refused[name] = [], {}
        ranks: dict[str, list[FloatArray]] = {"rates_held": [], "annuities_held": [], "score": []}
        for each, own in zip(tests, starts, strict=True):
            errors, why = each.run(model, own, ranks)
            found += errors
            for origin, reason in why.items():
                named_reason = f"{each.data.name}: {reason}" if panel[1:] else reason
                refused[name][origin] = f"{refused[name].get(origin, '')} {named_reason}".strip()
        rows += [{"model": name, **row} for row in found]
        if scenarios and found:
            scores = np.hstack([np.empty((_GROUPS, 0)), *ranks.pop("score")])
            held[name] = {key: _share_held(np.hstack(below), level) for key, below in ranks.items()}
            tails[name] = _tails(np.hstack(ranks["annuities_held"]), scores)
    if not rows:
        raise InputError(f"No model could be back-tested. {next(iter(next(iter(refused.values())).values()))}")
    for name, why in refused.items():
        if why:
            Code.LEFT_OUT.warn(f"The back-test of {name} has no forecast from {spans(why)}. {next(iter(why.values()))}")
    terms = {
        "population": ", ".join(each.name for each in panel),
        "source": " ".join(dict.fromkeys(each.source for each in panel)),
        "populations": [
            {"name": each.data.name, "ages": each.data.ages[[0, -1]].tolist(), "annuity_age": each.annuity_age}
            for each in tests
        ],
        "sexes": data.sexes,
        "ages": data.ages[[0, -1]].tolist(),
        "origins": origins,
        "left_out": sorted({year for each in panel for year in each.selected.left_out}),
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
    return Backtest(pd.DataFrame(rows), held, refused, terms, tails)


def _history(data: object) -> MortalityData:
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
        self, model: Model, origins: list[int], ranks: dict[str, list[FloatArray]]
    ) -> tuple[list[dict[str, Any]], dict[int, str]]:
        """The errors and the refusals. Ranks and scores, by group of scenarios, are added to ``ranks``."""
        rows: list[dict[str, Any]] = []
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
        return rows, refused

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
                row = {"population": data.name, "origin": origin, "sex": sex.value, "ahead": year - origin}
                row |= {"rate_error": np.sqrt((errors**2).mean()), "rate_bias": errors.mean()}
                rows.append({**row, "annuity_error": float(self._annuity(forecast)[0] / annuity[0] - 1)})
                if paths is not None:
                    ranks["rates_held"].append(_below(paths.crude(sex, year), actual))
                    draws = self._annuity(paths.crude(sex, year))
                    ranks["annuities_held"].append(below := _below(draws, annuity))
                    if below.size:
                        ranks["score"].append(crps(np.log(draws).reshape(_GROUPS, -1), np.log(annuity[0]))[:, None])
                        rows[-1]["rank"] = below.mean()
        return rows

    def _annuity(self, force: FloatArray) -> FloatArray:
        discounted = force[..., self.annuity_age - self.data.ages[0] : -1] + np.log1p(self.rate)
        return np.asarray(1 + np.exp(-discounted.cumsum(axis=-1)).sum(axis=-1, keepdims=True))


def _below(draws: FloatArray, actual: FloatArray) -> FloatArray:
    """The share of draws below each known outcome, by group of draws. A tie counts half."""
    known = np.isfinite(actual)
    below = (np.sign(actual[known] - draws[:, known]) + 1) / 2
    return np.asarray(below.reshape(_GROUPS, len(draws) // _GROUPS, -1).mean(axis=1))


def crps(draws: FloatArray, outcome: float) -> FloatArray:
    """The continuous ranked probability score along the last axis, without bias in the number of draws."""
    count = draws.shape[-1]
    half_apart = np.sort(draws) @ np.arange(1 - count, count, 2) / (count * (count - 1))
    return np.asarray(np.abs(draws - outcome).mean(axis=-1) - half_apart)


def _tails(below: FloatArray, scores: FloatArray) -> dict[str, Estimate]:
    if not below.size:
        return dict.fromkeys(("above", "below", "score"), Estimate(np.nan, np.nan))
    return {
        "above": Estimate.bootstrap(lambda groups: float((groups.mean(axis=0) > 1 - _TAIL).mean()), below),
        "below": Estimate.bootstrap(lambda groups: float((groups.mean(axis=0) < _TAIL).mean()), below),
        "score": Estimate.bootstrap(lambda groups: float(groups.mean()), scores),
    }


def _share_held(below: FloatArray, level: float) -> Estimate:
    if not below.size:
        return Estimate(np.nan, np.nan)
    return Estimate.bootstrap(lambda groups: float((np.abs(groups.mean(axis=0) - 0.5) <= level / 2).mean()), below)
