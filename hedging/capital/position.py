"""The insurer's risks in each year with some hedges in place: what is credited, and whose default is risked."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from hedging.capital.balance_sheet import BalanceSheet
from hedging.capital.counterparty import Counterparty, Kind, default_charge, recoverables_adjustment
from hedging.capital.future import Future
from hedging.capital.haircut import Haircut
from hedging.capital.methods import covering
from hedging.capital.regulation import FULL_CREDIT_YEARS
from hedging.capital.resampling import ROWS, without_rounding
from indices.conventions import FloatArray
from indices.errors import InputError


@dataclass(frozen=True, eq=False)
class Exposure:
    """What rides on one counterparty. Amounts are by row and year; the adjustment is today's."""

    counterparty: Counterparty
    kind: Kind
    hedges: tuple[str, ...]
    value: FloatArray
    mitigation: FloatArray
    loss: FloatArray
    adjustment: FloatArray


@dataclass(frozen=True, eq=False)
class Position:
    """The book with the hedges that are the keys of ``writers``. Amounts are by row and year."""

    future: Future
    sheet: BalanceSheet
    writers: Mapping[str, Counterparty]
    haircut: Haircut
    _risks: dict[tuple[str, ...], tuple[FloatArray, FloatArray]] = field(default_factory=dict, init=False)

    @property
    def hedges(self) -> tuple[str, ...]:
        return tuple(self.writers)

    @cached_property
    def parties(self) -> list[tuple[Counterparty, Kind, tuple[str, ...]]]:
        """Each counterparty, with the kind and the names of its hedges here."""
        found = []
        for party in {party.name: party for party in self.writers.values()}.values():
            written = tuple(name for name, writer in self.writers.items() if writer.name == party.name)
            only_covers = len(covering(self.future.outcomes, written)) == len(written)
            kind = Kind(party.kind or (Kind.REINSURANCE if only_covers else Kind.DERIVATIVE))
            said = f"Counterparty '{party.name}' writes {', '.join(written)} as {kind}"
            if kind == Kind.TRANSFER and not only_covers:
                raise InputError(f"{said}, but only cover of the book's own pensions can discharge them. Change kind.")
            for key, serves in (("emir", Kind.DERIVATIVE), ("assets_pledged", Kind.REINSURANCE)):
                if getattr(party, key) and kind != serves:
                    raise InputError(f"{said}, on which {key} has no effect. Remove it, or set kind.")
            found.append((party, kind, written))
        return found

    @cached_property
    def credit(self) -> dict[str, FloatArray]:
        """The share of each hedge's relief that is recognised, given its term and its counterparty, by row."""
        credit = {}
        for party, kind, written in self.parties:
            backed = np.ones(ROWS)
            if not party.qualifies(kind):
                relief = self._relief(written)[:, 0]
                np.divide(party.collateral, relief, out=backed, where=relief > party.collateral)
            for name in written:
                credit[name] = np.minimum(backed, self.future.trades[name].maturity / FULL_CREDIT_YEARS)
        return credit

    def risks(self, hedges: tuple[str, ...]) -> tuple[FloatArray, FloatArray]:
        """The longevity and the mortality capital, with as much credit for some of the hedges as is recognised."""
        if hedges not in self._risks:
            future, relief = self.future, self._relief(hedges)
            alone = [np.maximum(self._relief([name]), 0) for name in hedges]
            total = sum(alone, np.zeros_like(relief))
            credited = sum(
                (self.credit[name][:, None] * own for name, own in zip(hedges, alone, strict=True)), 0 * total
            )
            share = np.divide(credited, total, out=np.ones_like(total), where=(total > 0) & (relief > 0))
            # Hedges that are not recognised relieve no mortality risk either, but any that they add still counts.
            mortality = future.mortality(hedges)
            mortality = np.maximum(mortality, mortality + (1 - share) * (future.mortality() - mortality))
            longevity, size = future.longevity() - relief * share, future.outcomes.liability.best_estimate
            self._risks[hedges] = (without_rounding(longevity, size), without_rounding(mortality, size))
        return self._risks[hedges]

    def life(self, hedges: tuple[str, ...]) -> FloatArray:
        return self.sheet.life(*self.risks(hedges), self.future.remaining)

    def exposures(self, dearer: FloatArray | None = None) -> list[Exposure]:
        """One for each counterparty; for a single hedge, optionally at a price that is ``dearer`` in present value."""
        future, found = self.future, []
        dearer = np.zeros(ROWS) if dearer is None else dearer
        for party, kind, written in self.parties:
            trades = [(future.trades[name], future.trades[name].net_at(dearer)) for name in written]
            value = np.sum([future.to_come(net, trade.times) for trade, net in trades], axis=0)
            others = tuple(name for name in self.hedges if name not in written)
            mitigation = np.maximum(self.life(others) - self.life(self.hedges), 0)
            loss = party.loss_given_default(kind, value, mitigation, future.remaining)
            adjustment = np.zeros(ROWS)
            if kind == Kind.REINSURANCE:
                weighted, today = np.sum([net @ trade.modified for trade, net in trades], axis=0), value[:, 0]
                duration = np.divide(weighted, today, out=np.zeros(ROWS), where=today > 0)
                adjustment = recoverables_adjustment(party.default_probability, duration, today)
            found.append(Exposure(party, kind, written, value, mitigation, loss, adjustment))
        return found

    def scr(self) -> FloatArray:
        """Today's SCR, by row."""
        longevity, mortality = self.risks(self.hedges)
        return self.sheet.scr(longevity[:, 0], mortality[:, 0], self.charge(self.exposures())[:, 0])

    def reference_scr(self, exposures: Sequence[Exposure]) -> FloatArray:
        """The SCR behind the risk margin, with the hedges of these exposures taken over."""
        taken = tuple(name for name in self.hedges if any(name in each.hedges for each in exposures))
        return self.sheet.reference_scr(self.life(taken), self.charge(exposures), self.future.remaining)

    def charge(self, exposures: Sequence[Exposure]) -> FloatArray:
        charge = default_charge([(each.counterparty.default_probability, each.loss) for each in exposures])
        return charge + np.zeros((ROWS, len(self.future.years)))

    def _relief(self, hedges: Sequence[str]) -> FloatArray:
        """After the haircut."""
        future = self.future
        relief, of_covers = (
            future.longevity() - future.longevity(held) for held in (hedges, covering(future.outcomes, hedges))
        )
        return self.haircut.after(relief.T, of_covers.T).T
