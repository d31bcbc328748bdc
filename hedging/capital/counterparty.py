"""The default of a hedge's counterparty (type 1 exposures, Art. 189-201)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from hedging.capital import regulation as law
from hedging.capital.balance_sheet import Amounts
from hedging.simulation.outcomes import hedge_names
from indices.conventions import FloatArray
from indices.errors import Code, InputError, check_number, check_whole, choice, unknown


class Kind(StrEnum):
    """The legal form of a hedge. A transfer, such as a buy-out, discharges the pensions and leaves no exposure."""

    REINSURANCE = "reinsurance"
    DERIVATIVE = "derivative"
    TRANSFER = "transfer"


@dataclass(frozen=True, kw_only=True)
class Counterparty:
    """Who writes some hedges (Art. 189-201). Give a ``credit_step``, a ``solvency_ratio``, or both.

    Args:
        name: What results call it.
        hedges: The names of those that it writes; by default all that no other counterparty does.
        kind: "reinsurance" or "derivative". By default cover of the book's own pensions is the first, and all else the
            second. "transfer" leaves no exposure, and applies to any buy-out that no counterparty lists.
        credit_step: From 0, the best, to 6. It sets the probability of default.
        solvency_ratio: An insurer's, such as 1.8 for 180%. It decides whether reinsurance is recognised, and without a
            step also sets the probability of default.
        collateral: The risk-adjusted money held today. It runs off with the best estimate, and backs the contracts in
            proportion to their losses.
        collateral_in_full: Whether collateral is ignored in the hedger's share of an insolvent estate, so that its
            factor is 1.
        assets_pledged: Whether 60% or more of a reinsurer's assets are pledged, so that 90% is lost, not 50%. The
            collateral's factor stays 50% (Art. 197(7)).
        emir: Whether a derivative meets EMIR's Art. 11. Its factors come from a secondary source.
        set_off: Whether what the hedger owes on the hedge lowers the loss-given-default.

    Raises:
        InputError: If a number is out of range, or there is neither a step nor a ratio, or a transfer has either or
            collateral.

    >>> Counterparty(name="Re", credit_step=2).default_probability
    0.0005
    """

    name: str
    hedges: Sequence[str] | None = None
    kind: Kind | str | None = None
    credit_step: int | None = None
    solvency_ratio: float | None = None
    collateral: float = 0.0
    collateral_in_full: bool = False
    assets_pledged: bool = False
    emir: bool = False
    set_off: bool = True

    def __post_init__(self) -> None:
        of = f"of counterparty '{self.name}'"
        if self.kind is not None:
            object.__setattr__(self, "kind", choice(Kind, self.kind, "kind of counterparty"))
        if self.hedges is not None:
            object.__setattr__(self, "hedges", hedge_names(f"hedges {of}", self.hedges))
        if self.kind == Kind.TRANSFER:
            if self.credit_step is not None or self.solvency_ratio is not None or self.collateral:
                raise InputError(f"A transfer leaves no exposure. Remove the credit quality and collateral {of}.")
        elif self.credit_step is None and self.solvency_ratio is None:
            raise InputError(f"Give credit_step, solvency_ratio or both for counterparty '{self.name}'.")
        if self.credit_step is not None:
            step = check_whole(f"credit_step {of}", self.credit_step, 0, len(law.DEFAULT_BY_STEP) - 1)
            object.__setattr__(self, "credit_step", step)
        if self.solvency_ratio is not None:
            check_number(f"solvency_ratio {of}", self.solvency_ratio, 0, 20, hint="Write 1.8 for 180%.")
        check_number(f"collateral {of}", self.collateral, 0)

    @property
    def default_probability(self) -> float:
        """Over one year (Art. 199)."""
        if self.credit_step is not None:
            return law.DEFAULT_BY_STEP[self.credit_step]
        if self.solvency_ratio is None:
            return 0.0
        ratios, probabilities = np.transpose(law.DEFAULT_BY_SOLVENCY_RATIO)
        return float(np.interp(self.solvency_ratio, ratios, probabilities))

    def qualifies(self, kind: Kind) -> bool:
        """Whether its hedges earn credit beyond their collateral (Art. 211-213)."""
        if kind == Kind.REINSURANCE and self.solvency_ratio is not None:
            return self.solvency_ratio >= law.RECOGNISED_SOLVENCY_RATIO
        return kind == Kind.TRANSFER or (self.credit_step is not None and self.credit_step <= law.WORST_RECOGNISED_STEP)

    def kind_of(self, covers_pensions: bool) -> Kind:
        """The legal form of one of its contracts."""
        return Kind(self.kind or (Kind.REINSURANCE if covers_pensions else Kind.DERIVATIVE))

    def check_writes(self, hedges: Mapping[str, bool]) -> None:
        """Refuse terms that do not suit its hedges, each of which covers actual pensions or does not."""
        kinds = {self.kind_of(covers) for covers in hedges.values()}
        text = f"Counterparty '{self.name}' writes {', '.join(hedges)} as {' and '.join(sorted(kinds))}"
        if self.kind == Kind.TRANSFER and not all(hedges.values()):
            raise InputError(f"{text}, but only cover of the book's own pensions can discharge them. Change kind.")
        for key, serves in (("emir", Kind.DERIVATIVE), ("assets_pledged", Kind.REINSURANCE)):
            if getattr(self, key) and serves not in kinds:
                raise InputError(f"{text}, on which {key} has no effect. Remove it, or set kind.")

    def loss_given_default(
        self, kind: Kind, value: Amounts, mitigation: Amounts, collateral_left: Amounts = 1.0
    ) -> FloatArray:
        """Art. 192, from one contract's ``value`` and its risk-mitigating effect."""
        if kind == Kind.TRANSFER:
            return np.zeros(np.broadcast(value, mitigation).shape)
        if kind == Kind.REINSURANCE:
            lost = law.PLEDGED_REINSURANCE_LOSS if self.assets_pledged else law.REINSURANCE_LOSS
            exposed, counted = law.REINSURANCE_MITIGATION, law.REINSURANCE_COLLATERAL
        else:
            lost, exposed, counted = law.DERIVATIVE_LOSS, 1.0, law.DERIVATIVE_COLLATERAL
        if self.collateral_in_full:
            counted = 1.0
        if kind == Kind.DERIVATIVE and self.emir:
            exposed, counted = law.EMIR_MITIGATION, counted * law.EMIR_COLLATERAL
        owed = value if self.set_off else np.maximum(value, 0)
        held = counted * self.collateral * collateral_left
        return np.asarray(np.maximum(lost * (owed + exposed * mitigation) - held, 0))


ASSUMED = Counterparty(name="assumed", credit_step=2)
"""Who writes a hedge that has no counterparty: one rated A, with no collateral."""

DISCHARGED = Counterparty(name="discharged", kind="transfer")
"""Who takes over the pensions in a buy-out that no counterparty lists."""


def assign(
    counterparties: Sequence[Counterparty], hedges: Sequence[str], bought_out: Sequence[str] = ()
) -> dict[str, Counterparty]:
    """Each hedge's counterparty."""
    names = [party.name for party in counterparties]
    if repeated := [name for name in names if names.count(name) > 1 or name in (ASSUMED.name, DISCHARGED.name)]:
        raise InputError(f"The counterparty name '{repeated[0]}' is taken. Give each counterparty its own.")
    rest = [party for party in counterparties if party.hedges is None]
    if len(rest) > 1:
        raise InputError(f"Counterparties '{rest[0].name}' and '{rest[1].name}' both lack hedges. List those of one.")
    writers: dict[str, Counterparty] = {}
    for party in counterparties:
        for hedge in party.hedges or ():
            if hedge not in hedges:
                raise unknown(f"hedge (of counterparty '{party.name}')", hedge, hedges)
            if hedge in writers:
                raise InputError(
                    f"Hedge '{hedge}' is written by both '{writers[hedge].name}' and '{party.name}'. "
                    "To share it, make two hedges with a share each and combine them."
                )
            writers[hedge] = party
    writers = dict.fromkeys(bought_out, DISCHARGED) | writers
    if rest and hedges and all(hedge in writers for hedge in hedges):
        Code.NO_EFFECT.warn(
            f"Counterparty '{rest[0].name}' has no effect: no hedge is left for it. List its hedges, or remove it."
        )
    return {hedge: writers.get(hedge, rest[0] if rest else ASSUMED) for hedge in hedges}


def default_charge(exposures: Sequence[tuple[float, Amounts]]) -> FloatArray:
    """Art. 200-201, from each counterparty's default probability and loss-given-default."""
    total: Amounts = 0.0
    variance: Amounts = 0.0
    scale, limit = law.VARIANCE_WITHIN
    exposures = [(p, loss) for p, loss in exposures if p > 0]
    for p, loss in exposures:
        total = total + loss
        variance = variance + scale * p * (1 - p) / (limit - p) * loss**2
        for q, other in exposures:
            variance = variance + p * (1 - p) * q * (1 - q) / (law.VARIANCE_BETWEEN * (p + q) - p * q) * loss * other
    sd, bands = np.sqrt(variance), law.DEFAULT_CHARGE_BANDS
    return np.select([sd <= share * total for share, _ in bands], [multiple * sd for _, multiple in bands], total)


def recoverables_adjustment(probability: float, duration: Amounts, recoverables: Amounts) -> FloatArray:
    """The expected loss by Art. 61 on the recoverables that no collateral secures (Art. 42), as a negative amount."""
    loss = law.RECOVERABLES_LOSS * probability / (1 - probability) * duration * recoverables
    return np.asarray(-np.maximum(loss, 0))
