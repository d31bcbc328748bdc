"""The insurer's risks in each year with some hedges in place: what is credited, and whose default is risked."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from hedging.capital.balance_sheet import BalanceSheet
from hedging.capital.counterparty import Counterparty, Kind, default_charge, recoverables_adjustment
from hedging.capital.haircut import Haircut
from hedging.capital.methods import covering
from hedging.capital.projection import CapitalProjection, in_part
from hedging.capital.regulation import FULL_CREDIT_YEARS
from hedging.replicates import ROWS, share_of, without_rounding
from indices.conventions import FloatArray


@dataclass(frozen=True, eq=False)
class CounterpartyExposure:
    """What rides on one contract. Amounts are by row and year; the adjustment is today's."""

    counterparty: Counterparty
    kind: Kind
    hedge: str
    value: FloatArray
    mitigation: FloatArray
    loss: FloatArray
    adjustment: FloatArray


@dataclass(frozen=True, eq=False)
class Position:
    """The book with the hedges that are the keys of ``writers``. Amounts are by row and year."""

    projection: CapitalProjection
    sheet: BalanceSheet
    writers: Mapping[str, Counterparty]
    haircut: Haircut
    _risks: dict[tuple[str, ...], tuple[FloatArray, FloatArray]] = field(default_factory=dict, init=False)
    _life: dict[tuple[str, ...], FloatArray] = field(default_factory=dict, init=False)

    @property
    def hedges(self) -> tuple[str, ...]:
        return tuple(self.writers)

    def kind(self, hedge: str) -> Kind:
        return self.writers[hedge].kind_of(bool(covering(self.projection.outcomes, [hedge])))

    @cached_property
    def without_derivatives(self) -> Position:
        kept = {name: party for name, party in self.writers.items() if self.kind(name) != Kind.DERIVATIVE}
        return self if len(kept) == len(self.writers) else replace(self, writers=kept)

    @cached_property
    def parties(self) -> list[tuple[Counterparty, tuple[str, ...]]]:
        """Each counterparty, with the names of its hedges here."""
        return [
            (party, tuple(name for name, writer in self.writers.items() if writer.name == party.name))
            for party in {party.name: party for party in self.writers.values()}.values()
        ]

    @cached_property
    def credit(self) -> dict[str, FloatArray]:
        """The share of each hedge's relief that is recognised, given its term and its counterparty."""
        projection, credit = self.projection, {}
        for party, written in self.parties:
            weak = tuple(name for name in written if not party.qualifies(self.kind(name)))
            backed = self._backed(party, written, weak) if weak else 1.0
            for name in written:
                by_term = np.full((ROWS, 1), min(projection.trades[name].maturity / FULL_CREDIT_YEARS, 1.0))
                credit[name] = np.minimum(by_term, backed) if name in weak else by_term
        return credit

    def _backed(self, party: Counterparty, written: Sequence[str], weak: Sequence[str]) -> FloatArray:
        """The share of the ``weak`` hedges' relief that collateral backs, once it covers what is owed already."""
        owed = sum(np.maximum(self.projection.value(name), 0) for name in written)
        spare, relief = np.maximum(party.collateral * self.projection.remaining - owed, 0), self._relief(weak, weak)
        return share_of(np.minimum(spare, relief), relief, (spare > 0).astype(np.float64))

    def risks(self, hedges: tuple[str, ...]) -> tuple[FloatArray, FloatArray]:
        """The longevity and the mortality capital, with as much credit for some of the hedges as is recognised."""
        projection = self.projection

        def recognising(some: tuple[str, ...]) -> FloatArray:
            # A hedge that is not recognised relieves nothing, but any risk that it adds still counts.
            losses = [np.minimum(self._relief((name,), (name,)), 0) for name in hedges if name not in some]
            longevity = projection.longevity() - self._relief(some, hedges) - sum(losses)
            return np.array([longevity, np.maximum(projection.mortality(some), projection.mortality(hedges))])

        if hedges not in self._risks:
            risks = in_part(recognising, {name: self.credit[name] for name in hedges})
            longevity, mortality = without_rounding(risks, projection.outcomes.liability.best_estimate)
            self._risks[hedges] = longevity, mortality
        return self._risks[hedges]

    def life(self, hedges: tuple[str, ...]) -> FloatArray:
        """The life module. Mortality risk that index hedges add never lowers it, despite its negative correlation."""
        if hedges not in self._life:
            (longevity, mortality), remaining = self.risks(hedges), self.projection.remaining
            without = self.risks(tuple(covering(self.projection.outcomes, hedges)))[1]
            self._life[hedges] = np.maximum(
                *(self.sheet.life(longevity, each, remaining) for each in (mortality, without))
            )
        return self._life[hedges]

    def exposures(self, raised: FloatArray | float = 0.0) -> list[CounterpartyExposure]:
        """One for each contract (Art. 192), optionally with the quoted term ``raised`` by some amount."""
        return [each for party, written in self.parties for each in self._exposures(party, written, raised)]

    def _exposures(
        self, party: Counterparty, written: Sequence[str], raised: FloatArray | float
    ) -> list[CounterpartyExposure]:
        projection, found = self.projection, []
        trades = [projection.trades[name] for name in written]
        values = [projection.value(name, raised) for name in written]
        others = [tuple(other for other in self.hedges if other != name) for name in written]
        mitigations = [np.maximum(self.life(rest) - self.life(self.hedges), 0) for rest in others]
        kinds = [self.kind(name) for name in written]
        # The counterparty's collateral backs its contracts in proportion to their losses without it.
        bare = [party.loss_given_default(*each, 0.0) for each in zip(kinds, values, mitigations, strict=True)]
        for at, (name, trade) in enumerate(zip(written, trades, strict=True)):
            backing = projection.remaining * share_of(bare[at], np.sum(bare, axis=0))
            loss = party.loss_given_default(kinds[at], values[at], mitigations[at], backing)
            adjustment, today = np.zeros(ROWS), values[at][:, 0]
            if kinds[at] == Kind.REINSURANCE:
                duration = np.clip(share_of(trade.net_at(raised) @ trade.modified, today), 0, trade.modified.max())
                unsecured = today - party.collateral * backing[:, 0]
                adjustment = recoverables_adjustment(party.default_probability, duration, unsecured)
            found.append(CounterpartyExposure(party, kinds[at], name, values[at], mitigations[at], loss, adjustment))
        return found

    def scr(self, counterparty: FloatArray | None = None) -> FloatArray:
        """Today's SCR by row, with the hedges' own ``counterparty`` charge unless another is given."""
        charge = self.charge(self.exposures())[:, 0] if counterparty is None else counterparty
        return self.sheet.hedged_scr(self.life(self.hedges)[:, 0], charge, self.life(())[:, 0])

    def reference_scr(self, raised: FloatArray | float = 0.0) -> FloatArray:
        """The SCR behind the risk margin, with all these hedges taken over."""
        charge = self.charge(self.exposures(raised))
        return self.sheet.reference_scr(self.life(self.hedges), charge, self.projection.remaining, self.life(())[:, 0])

    def charge(self, exposures: Sequence[CounterpartyExposure]) -> FloatArray:
        losses = [
            (party.default_probability, sum(each.loss for each in exposures if each.hedge in written))
            for party, written in self.parties
        ]
        return default_charge(losses) + np.zeros((ROWS, len(self.projection.years)))

    def _relief(self, hedges: Sequence[str], held: Sequence[str]) -> FloatArray:
        """That of some of the hedges that are held, after the haircut."""
        projection, unhedged = self.projection, self.projection.longevity()
        relief, of_covers = (
            unhedged - projection.longevity(some) for some in (hedges, covering(projection.outcomes, hedges))
        )
        return self.haircut.after(hedges, held, unhedged, relief, of_covers)
