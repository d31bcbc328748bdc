"""Lee and Carter's model."""

from __future__ import annotations

from dataclasses import dataclass

from indices.conventions import BoolArray
from indices.models.base import Model
from indices.models.batch import Batch
from indices.models.fit import SexFit
from indices.models.lee_carter_batch import refit_lee_carter
from indices.models.likelihood import Method
from indices.models.structure import Parameters, Structure


@dataclass(frozen=True, kw_only=True)
class LeeCarter(Model):
    """M1: log m = a(x) + b(x)·k(t), with sum(b) = 1 and sum(k) = 0.

    ``least_squares`` gives the classical decomposition of log rates even where deaths and exposures are known.
    """

    name = "lee-carter"

    least_squares: bool = False

    @property
    def structure(self) -> Structure:
        return Structure(free_b=True)

    def method(self, counts: bool) -> Method:
        return super().method(counts and not self.least_squares)

    def refit(self, batch: Batch, previous: SexFit) -> tuple[Parameters, BoolArray]:
        return refit_lee_carter(self, batch, previous)
