"""Mortality laws, fitted by binomial likelihood and ranked."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from indices.charts.style import GREY, Axes, chart, legend
from indices.conventions import LAST_AGE, FloatArray, to_force, to_q
from indices.errors import InputError, check_number, choice
from indices.results import Result


class Law(StrEnum):
    """``KANNISTO_MAKEHAM`` is Kannisto's law with a constant; ``HELIGMAN_POLLARD`` is that law's old-age term."""

    GOMPERTZ = "gompertz"
    QUADRATIC = "quadratic"
    HELIGMAN_POLLARD = "heligman-pollard"
    WEIBULL = "weibull"
    KANNISTO = "kannisto"
    KANNISTO_MAKEHAM = "kannisto-makeham"
    LOGISTIC = "logistic"
    THIELE = "thiele"


OLD_AGE_LAWS: tuple[Law, ...] = tuple(law for law in Law if law != Law.THIELE)


def _logistic(x: FloatArray, alpha: float, beta: float, b: float, c: float) -> FloatArray:
    return beta / (np.exp(-b * x) + alpha) + c


def _thiele(x: FloatArray, a1: float, b1: float, a2: float, b2: float, c: float, a3: float, b3: float) -> FloatArray:
    return np.asarray(a1 * np.exp(-b1 * x) + a2 * np.exp(-b2 / 2 * (x - c) ** 2) + a3 * np.exp(b3 * x))


# The parameters of each law, and its force of mortality -log(1 - q).
FORMULAS: dict[Law, tuple[str, Callable[..., FloatArray]]] = {
    Law.GOMPERTZ: ("a b", lambda x, a, b: np.exp(a + b * x)),
    Law.QUADRATIC: ("a b c", lambda x, a, b, c: np.exp(a + b * x + c * x**2)),
    Law.HELIGMAN_POLLARD: ("a b", lambda x, a, b: np.log1p(a * np.exp(b * x))),
    Law.WEIBULL: ("a b", lambda x, a, b: a * (x + 0.5) ** b),
    Law.KANNISTO: ("a b", lambda x, a, b: _logistic(x, a, a, b, 0)),
    Law.KANNISTO_MAKEHAM: ("a b c", lambda x, a, b, c: _logistic(x, a, a, b, c)),
    Law.LOGISTIC: ("alpha beta b c", _logistic),
    Law.THIELE: ("a1 b1 a2 b2 c a3 b3", _thiele),
}


@dataclass(frozen=True)
class MortalityLaw:
    """A law with its parameters, named as in the DAV's guideline.

    Args:
        law: "gompertz", "quadratic", "heligman-pollard", "weibull", "kannisto", "kannisto-makeham", "logistic" or, for
            young ages, "thiele".
        parameters: The value of each of the law's parameters, by name.

    Raises:
        InputError: If the law is unknown, or the parameters are not exactly its own.

    >>> men = MortalityLaw("logistic", {"alpha": -2.4, "beta": -0.7979071812, "b": -0.006, "c": -0.9795414181})
    >>> men.q([120]).round(6)
    array([0.735375])
    """

    law: Law | str
    parameters: Mapping[str, float]

    def __post_init__(self) -> None:
        object.__setattr__(self, "law", choice(Law, self.law, "law"))
        names = FORMULAS[Law(self.law)][0].split()
        if set(self.parameters) != set(names):
            raise InputError(f"The {self.law} law has the parameters {', '.join(names)}. Give exactly those.")
        object.__setattr__(self, "parameters", {name: check_number(name, self.parameters[name]) for name in names})

    def force(self, age: ArrayLike) -> FloatArray:
        """The formula's -log(1 - q), unchecked: beyond its ages it may be negative.

        Args:
            age: One age or several, in years.
        """
        with np.errstate(all="ignore"):
            return np.asarray(FORMULAS[Law(self.law)][1](np.asarray(age, dtype=np.float64), **self.parameters))

    def q(self, age: ArrayLike) -> FloatArray:
        """The yearly probability of death.

        Args:
            age: One age or several, in years.

        Raises:
            InputError: If the law gives no probability at that age.
        """
        force = self.force(age)
        if not (valid := force >= 0).all():
            raise InputError(
                f"With these parameters the {self.law} law gives no probability at age "
                f"{np.asarray(age)[~valid].flat[0]:g}. Use other ages, or another law."
            )
        return to_q(force)

    def rises(self, first_age: int, last_age: int) -> bool:
        """Whether q is a probability that rises with age all through the range.

        Args:
            first_age: The youngest age of the range.
            last_age: The oldest.
        """
        force = self.force(np.arange(first_age, last_age + 1))
        return bool(force[0] > 0 and math.isfinite(force[-1]) and (np.diff(force) > 0).all())


# At b = 0 the logistic law is a hyperbola, which its published parameters reach only in the limit.
_LEAST_LOGISTIC_B = 1e-3


def fit_law(law: Law | str, ages: ArrayLike, deaths: ArrayLike, exposure: ArrayLike) -> MortalityLaw:
    """The law with the highest binomial likelihood, given deaths and initial exposures, in lives or in amounts.

    Args:
        law: The law's name, such as "gompertz" or "kannisto".
        ages: The ages observed.
        deaths: The deaths at each age.
        exposure: The initial exposure at each age, in the unit of the deaths.

    Raises:
        InputError: If too few ages have deaths, or the fit does not converge.
    """
    from scipy.optimize import least_squares

    law = choice(Law, law, "law")
    x, died, exposed = _observations(ages, deaths, exposure)
    names, formula = FORMULAS[law]
    if (filled := np.count_nonzero(died)) < len(names.split()):
        raise InputError(f"The {law} law needs deaths at {len(names.split())} ages, but has {filled}. Widen the ages.")
    crude, share = died / exposed, exposed / died.sum()
    starts, bounds, published = _search(law, x, to_force(np.minimum(crude, 0.99)), died)

    def residuals(point: FloatArray) -> FloatArray:
        with np.errstate(all="ignore"):
            force = np.nan_to_num(formula(x, *published(*point)), nan=0)
        # The limits only steer the search away from points that are no probability.
        return _deviance_residuals(crude, to_q(np.clip(force, 1e-12, 30)), share)

    fits = [
        least_squares(residuals, start, bounds=bounds, x_scale="jac", ftol=1e-13, xtol=1e-13, gtol=1e-14, max_nfev=300)
        for start in starts
    ]
    best = min(fits, key=lambda fit: fit.cost)
    if not best.success:
        raise InputError(f"The {law} law does not settle on ages {x[0]:g}-{x[-1]:g}. Use more ages, or a simpler law.")
    return MortalityLaw(law, dict(zip(names.split(), map(float, published(*best.x)), strict=True)))


def _observations(ages: ArrayLike, deaths: ArrayLike, exposure: ArrayLike) -> tuple[FloatArray, ...]:
    x, died, exposed = (np.asarray(values, dtype=np.float64) for values in (ages, deaths, exposure))
    if x.ndim != 1 or not x.shape == died.shape == exposed.shape or not np.isfinite(x).all():
        raise InputError("Give ages, deaths and exposures as three lists of numbers of the same length.")
    if (bad := ~((died >= 0) & (died <= exposed) & np.isfinite(exposed))).any():
        raise InputError(
            f"Age {x[bad][0]:g} has {died[bad][0]:g} deaths in an exposure of {exposed[bad][0]:g}. "
            "Give deaths from 0 up to the initial exposure."
        )
    kept = np.flatnonzero(exposed > 0)
    kept = kept[np.argsort(x[kept])]
    return x[kept], died[kept], exposed[kept]


def _deviance_residuals(crude: FloatArray, q: FloatArray, share: FloatArray) -> FloatArray:
    def part(seen: FloatArray, fitted: FloatArray) -> FloatArray:
        # Written with log1p, because near a perfect fit the plain formula is all rounding error.
        gap = (seen - fitted) / fitted
        return np.asarray(seen * np.log1p(np.where(seen > 0, gap, 0)) - fitted * gap)

    return np.asarray(np.sign(crude - q) * np.sqrt(2 * share * np.abs(part(crude, q) + part(1 - crude, 1 - q))))


def _search(
    law: Law, x: FloatArray, force: FloatArray, deaths: FloatArray
) -> tuple[list[list[float]], tuple[list[float] | float, list[float] | float], Callable[..., tuple[float, ...]]]:
    """Starting points and bounds in well-conditioned coordinates, and the map from those to the law's parameters."""
    seen = (deaths > 0) & ((x >= 40) | (law != Law.THIELE))
    if law == Law.THIELE and (x[0] > 10 or seen.sum() < 5):
        raise InputError("Thiele's law has terms for childhood and old age. Give ages from 10 or less to 45 or more.")
    mid = float(np.average(x[seen], weights=deaths[seen]))
    slope, level = np.polyfit(x[seen] - mid, np.log(force[seen]), 1, w=np.sqrt(deaths[seen]))
    free, line = (-math.inf, math.inf), [level, slope]
    match law:
        case Law.GOMPERTZ:
            return [line], free, lambda m, b: (m - b * mid, b)
        case Law.QUADRATIC:
            return [[*line, 0]], free, lambda m, b, c: (m - b * mid + c * mid**2, b - 2 * c * mid, c)
        case Law.WEIBULL:
            return [[level, slope * mid]], free, lambda m, b: (np.exp(m - b * np.log(mid + 0.5)), b)
        case Law.HELIGMAN_POLLARD | Law.KANNISTO:
            return [line], free, lambda m, b: (np.exp(m - b * mid), b)
        case Law.KANNISTO_MAKEHAM:
            return [[*line, 0]], free, lambda m, b, c: (np.exp(m - b * mid), b, c)
        case Law.LOGISTIC:
            starts = [[np.exp(level), np.exp(level) * slope, k, b] for k, b in ((0, 0.1), (0.1, 0.25), (-0.02, 0.01))]
            bounds = [-math.inf] * 3 + [_LEAST_LOGISTIC_B], [math.inf] * 3 + [2.0]
            return starts, bounds, lambda m, s, k, b: _logistic_parameters(m, s, k, b, mid)
    child, hump = force[deaths > 0][0], np.interp(20, x[deaths > 0], force[deaths > 0]) / 2
    starts = [[np.log(child) + fall * x[0], fall, np.log(hump), -3, 22, *line] for fall in (0.3, 2.0)]
    bounds = [-40, 0, -40, -8, 10, -40, 0], [40, 10, 0, 1, 45, 5, 1]
    return (
        [list(np.clip(start, *bounds)) for start in starts],
        (list(map(float, bounds[0])), list(map(float, bounds[1]))),
        lambda a1, b1, a2, b2, c, m, b: (np.exp(a1), b1, np.exp(a2), np.exp(b2), c, np.exp(m - b * mid), b),
    )


def _logistic_parameters(level: float, slope: float, bend: float, b: float, mid: float) -> tuple[float, ...]:
    """From force = level + slope · u / (1 + bend · u), where u = (exp(b (x - mid)) - 1) / b."""
    scale = np.exp(-b * mid) / (b - bend)
    return bend * scale, slope * b / (b - bend) * scale, b, level - slope / (b - bend)


@dataclass(frozen=True, eq=False, repr=False)
class LawRanking(Result):
    """The old-age laws, best first by their likelihood on ages that they were not fitted to.

    Attributes:
        laws: Each law that could be fitted.
        scores: What ``to_frame`` returns.
        observed: The given q by age.
        fit_ages: The first and the last age fitted.
        test_ages: The first and the last age held out.
        failures: The reason for each law that could not be fitted.
    """

    laws: Mapping[Law, MortalityLaw]
    scores: pd.DataFrame
    observed: pd.Series[float]
    fit_ages: tuple[int, int]
    test_ages: tuple[int, int]
    failures: Mapping[Law, str]

    @property
    def best(self) -> MortalityLaw:
        """The best law whose rates rise all the way to age 120."""
        for name in self.scores.index[self.scores["rises"]]:
            return self.laws[Law(name)]
        raise InputError(f"No law fitted to ages {self.fit_ages} rises up to age {LAST_AGE}. Fit to more ages.")

    def to_frame(self) -> pd.DataFrame:
        """By law: (expected - actual) / expected deaths, log likelihood and χ² on the held-out ages, and q at 120."""
        return self.scores

    def plot(self, ax: Axes | None = None) -> Axes:
        """Each law up to age 120, beside the rates that it was fitted to and tested on."""
        ax = chart(ax, self._title(), "Age", "Yearly probability of death")
        ages = np.arange(self.fit_ages[0], LAST_AGE + 1)
        for rank, (name, rises) in enumerate(self.scores["rises"].items(), 1):
            force = self.laws[Law(str(name))].force(ages)
            q = to_q(np.where(np.logical_and.accumulate(force >= 0), force, np.nan))
            ax.plot(ages, q, "-" if rises else ":", label=f"{rank}. {name}")
        ax.axvspan(self.test_ages[0] - 0.5, self.test_ages[1] + 0.5, color=GREY, alpha=0.1, label="held out")
        ax.plot(self.observed.index, self.observed, "k.", label="given rates")
        legend(ax)
        return ax

    def _title(self) -> str:
        return "Laws fitted to ages {}-{}, ranked on ages {}-{}".format(*self.fit_ages, *self.test_ages)


def rank_laws(
    ages: ArrayLike,
    deaths: ArrayLike,
    exposure: ArrayLike,
    fit_ages: tuple[int, int] = (85, 95),
    test_ages: tuple[int, int] = (96, 99),
) -> LawRanking:
    """Fit each old-age law to ``fit_ages`` and score it on ``test_ages``, as Anhang 9 of the DAV's guideline does.

    Args:
        ages: The ages observed.
        deaths: The deaths at each age.
        exposure: The initial exposure at each age, in the unit of the deaths.
        fit_ages: The first and the last age to fit.
        test_ages: The first and the last age held out.

    Raises:
        InputError: If the two ranges overlap, the held-out ages have no deaths, or no law can be fitted.
    """
    x, died, exposed = _observations(ages, deaths, exposure)
    fit, test = ((x >= low) & (x <= high) for low, high in (fit_ages, test_ages))
    if (fit & test).any() or not died[test].any():
        raise InputError(f"The held-out ages {test_ages} must have deaths, and lie outside the fitted {fit_ages}.")
    laws, rows, failures = {}, {}, {}
    for law in OLD_AGE_LAWS:
        try:
            fitted = fit_law(law, x[fit], died[fit], exposed[fit])
            rows[law.value] = _scores(fitted.q(x[test]), died[test], exposed[test])
        except InputError as error:
            failures[law] = str(error)
            continue
        laws[law], rises = fitted, fitted.rises(fit_ages[0], LAST_AGE)
        rows[law.value] |= {"rises": rises, "q_120": float(fitted.q(LAST_AGE)) if rises else math.nan}
    if not laws:
        raise InputError(failures[Law.GOMPERTZ])
    scores = pd.DataFrame.from_dict(rows, "index").rename_axis("law").sort_values("log_likelihood", ascending=False)
    observed = pd.Series(died / exposed, x)[fit | test]
    return LawRanking(laws, scores, observed, fit_ages, test_ages, failures)


def _scores(q: FloatArray, died: FloatArray, exposed: FloatArray) -> dict[str, float]:
    from scipy.special import xlog1py, xlogy

    expected = q * exposed
    with np.errstate(divide="ignore", invalid="ignore"):
        chi_squared = np.sum((died - expected) ** 2 / (expected * (1 - q)))
    return {
        "excess": 1 - died.sum() / expected.sum(),
        "log_likelihood": float(np.sum(xlogy(died, q) + xlog1py(exposed - died, -q))),
        "chi_squared": float(chi_squared),
    }
