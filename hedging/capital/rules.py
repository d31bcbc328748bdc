"""The choices behind a capital figure."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

from hedging.capital.methods import CapitalMethod
from hedging.capital.regulation import Regime
from hedging.simulation.blocks import MAX_SCENARIOS, MIN_SCENARIOS
from indices.errors import InputError, check_number, check_whole, choice

MIN_INNER_SCENARIOS = 100


class ScrProjection(StrEnum):
    """How the longevity SCR of later years is found: shocked anew in each, or in proportion to the best estimate."""

    FULL = "full"
    PROPORTIONAL = "proportional"


@dataclass(frozen=True, kw_only=True)
class CapitalRules:
    """What to measure, and how a hedge is credited.

    Args:
        methods: Those to report, of "standard_formula", "path", "one_year_var" and "run_off_var"; by default all that
            the scenarios can serve.
        scr_method: The one that enters the SCR.
        regime: The risk margin's: "eu-2016", "eu-2027", "uk", or in Python a ``Regime``. By default the EU's on the
            valuation date.
        projection: "full" shocks SCR(t) anew each year, and is the standard formula's default. "proportional" follows
            the best estimate, and serves the other methods.
        haircut: The share of every index hedge's relief that is withheld, from 0 to 1, in place of the simulated one.
            The run warns if it credits more than that would.
        derivatives_in_risk_margin: Whether derivatives lower the risk margin, although Art. 38 names only reinsurance.
            The solvency ratio is shown both ways.
        credit_after_maturity: Whether the risk margin assumes that a hedge is renewed at no cost.
        one_year_scenarios: The number of refits for the one-year VaR; by default half the simulation's scenarios,
            but no fewer than 5,000 of them.
        inner_scenarios: How many first years are continued to the end, to value options.

    Raises:
        InputError: If a choice is unknown or out of range, ``methods`` lacks ``scr_method``, or a full projection is
            asked of another method than the standard formula.

    >>> CapitalRules(scr_method="one_year_var").projection.value
    'proportional'
    """

    methods: Sequence[CapitalMethod | str] | None = None
    scr_method: CapitalMethod | str = CapitalMethod.STANDARD_FORMULA
    regime: Regime | str | None = None
    projection: ScrProjection | str | None = None
    haircut: float | None = None
    derivatives_in_risk_margin: bool = True
    credit_after_maturity: bool = False
    one_year_scenarios: int | None = None
    inner_scenarios: int = 500

    def __post_init__(self) -> None:
        def keep(name: str, value: object) -> None:
            object.__setattr__(self, name, value)

        keep("scr_method", choice(CapitalMethod, self.scr_method, "scr_method"))
        if self.methods is not None:
            keep("methods", chosen_methods(self.methods))
            if self.scr_method not in self.methods:
                raise InputError(f"scr_method '{self.scr_method}' is not among methods. Add it, or name one of them.")
        if self.regime is not None and not isinstance(self.regime, Regime):
            keep("regime", Regime.named(self.regime))
        standard = self.scr_method == CapitalMethod.STANDARD_FORMULA
        default = ScrProjection.FULL if standard else ScrProjection.PROPORTIONAL
        keep("projection", choice(ScrProjection, default if self.projection is None else self.projection, "projection"))
        if self.projection == ScrProjection.FULL and not standard:
            raise InputError(
                f"Only the standard formula is projected in full, not {self.scr_method}. Remove projection."
            )
        if self.haircut is not None:
            check_number("haircut", self.haircut, 0, 1, hint="Write 0.2 for 20%.")
        if self.one_year_scenarios is not None:
            given = self.one_year_scenarios
            keep("one_year_scenarios", check_whole("one_year_scenarios", given, MIN_SCENARIOS, MAX_SCENARIOS))
        keep("inner_scenarios", check_whole("inner_scenarios", self.inner_scenarios, MIN_INNER_SCENARIOS, 100_000))


def chosen_methods(methods: Sequence[CapitalMethod | str]) -> tuple[CapitalMethod, ...]:
    if isinstance(methods, str) or not len(methods):
        raise InputError(f"methods is {methods!r}; give a list of one or more of: {', '.join(CapitalMethod)}.")
    named = {choice(CapitalMethod, each, "capital method") for each in methods}
    return tuple(method for method in CapitalMethod if method in named)
