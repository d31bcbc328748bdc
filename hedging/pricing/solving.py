"""The parameter of a pricing principle that market quotes imply."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
import pandas as pd

from hedging.made_up import keeps_label
from hedging.pricing.legs import Legs
from hedging.pricing.principles import Principle
from hedging.replicates import estimate
from hedging.simulation.outcomes import Outcomes
from indices.conventions import FloatArray
from indices.errors import InputError
from indices.estimate import Estimate
from indices.results import Result, plain

_STEPS = 30
_TOLERANCE = 1e-5


@dataclass(frozen=True, eq=False, repr=False)
class Implied(Result):
    """The ``principle`` that best fits some quotes. ``fit`` gives each hedge's quoted term and the fitted one."""

    principle: Principle
    parameter: Estimate
    fit: Mapping[str, Mapping[str, Estimate | float]]
    _rows: FloatArray | None = None

    def payments(self, outcomes: Outcomes) -> Mapping[str, FloatArray]:
        """The principle's payments, with each row priced at the parameter that its own scenarios imply."""
        priced, step = self.principle.payments(outcomes), min(self.parameter.se, self.parameter.value)
        if self._rows is None or not step > 0:
            return priced
        make: Callable[..., Principle] = type(self.principle)
        lower, moves = make(self.parameter.value - step).payments(outcomes), (self._rows - self._rows[0]) / step
        return {name: rows + moves[:, None] * (rows - lower[name]) for name, rows in priced.items()}

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame({name: {key: float(term) for key, term in row.items()} for name, row in self.fit.items()}).T

    def to_dict(self) -> dict[str, Any]:
        return {"parameter": plain(self.parameter), "quotes": plain(self.fit)}

    def _title(self) -> str:
        return f"Implied {self.principle.name.replace('-', ' ')}: {self.parameter}"


@keeps_label
def solve(kind: type[Principle], outcomes: Outcomes, quoted: Sequence[str] | None = None) -> Implied:
    """The principle under which the ``quoted`` hedges (by default all with agreed terms) are worth nothing.

    One quote is matched exactly. Several are fitted by least squares, with each hedge's value measured in its own
    standard deviations, so that neither its size nor its kind decides its weight.

    Args:
        kind: A principle's class, such as ``SharpeRatio``.
        outcomes: What ``simulate`` returns.
        quoted: The names of the hedges to match.

    Raises:
        InputError: If the principle has no parameter, or none fits the quotes.
    """
    if not (isinstance(kind, type) and issubclass(kind, Principle)):
        raise InputError(f"{kind!r} is not a kind of pricing principle. Pass the class alone, such as SharpeRatio.")
    if not astuple(kind()):
        raise InputError(f"The {kind.name} principle has no parameter to solve for. Choose another principle.")
    names = _checked_quotes(outcomes, quoted)
    market = Outcomes(outcomes.market, None, outcomes.simulation, {name: outcomes.hedge(name) for name in names})
    make: Callable[..., Principle] = kind

    def legs(parameter: float) -> list[Legs]:
        priced = make(parameter).payments(market)
        return [Legs(market.hedge(name), priced[name]) for name in names]

    def misses(parameter: float) -> FloatArray:
        return np.column_stack(
            [(leg.asked(leg.priced) - leg.fixed) / leg.outcome.values.std() for leg in legs(parameter)]
        )

    try:
        parameter, rows = _secant(misses, astuple(kind())[0])
    except InputError as error:
        raise InputError(f"No {kind.name} fits the terms of {', '.join(names)}. {error}") from None
    fit: dict[str, Mapping[str, Estimate | float]] = {}
    implied = Implied(make(parameter), Estimate(parameter, estimate(rows).se), fit, rows)
    for name, priced in implied.payments(market).items():
        leg = Legs(market.hedge(name), priced)
        fit[name] = {"quoted": float(leg.quoted(leg.traded)[0]), "fitted": estimate(leg.quoted(leg.fair))}
    return implied


def _checked_quotes(outcomes: Outcomes, quoted: Sequence[str] | None) -> list[str]:
    agreed = [name for name, outcome in outcomes.hedges.items() if outcome.payoff.agreed is not None]
    names = agreed if quoted is None else [quoted] if isinstance(quoted, str) else list(dict.fromkeys(quoted))
    if not names:
        raise InputError("There is no quote to solve from. Give a hedge its fee, fixed rate or premium.")
    for name in names:
        if outcomes.hedge(name).payoff.agreed is None:
            raise InputError(f"Hedge '{name}' is no quote to solve from. Give it its fee, fixed rate or premium.")
        if not outcomes.hedge(name).values.std() > 0:
            raise InputError(f"Hedge '{name}' pays the same in every scenario, so its price says nothing about risk.")
    return names


def _secant(misses: Callable[[float], FloatArray], guess: float) -> tuple[float, FloatArray]:
    """Gauss-Newton steps on secant slopes: the parameter, and its value in each row."""
    before, now, missed = 0.0, guess, misses(0.0)
    for _ in range(_STEPS):
        missing = misses(now)
        slope = (missing[0] - missed[0]) / (now - before)
        if not slope.any():
            raise InputError("The price does not move with the parameter: use another principle or quote.")
        rows = now - missing @ slope / (slope @ slope)
        # Whole numbers of deaths make prices very slightly jagged, so more digits than this would be noise.
        close = max(_TOLERANCE * guess, 0.01 * estimate(rows).se)
        if abs(rows[0] - now) <= close:
            return now, rows
        if rows[0] <= close and before == 0:
            if rows[0] >= -close:
                return 0.0, rows
            raise InputError("They leave the risk taker less than the expected payments: check them and the mortality.")
        before, now, missed = now, float(rows[0]) if rows[0] > 0 else now / 2, missing
    raise InputError("The search did not settle: check that the terms are within reach, as a premium below its limit.")
