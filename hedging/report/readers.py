"""Who a deal's report is for."""

from dataclasses import replace
from enum import StrEnum

from hedging.deal.result import DealResult


class Reader(StrEnum):
    TRUSTEES = "trustees"
    CRO = "cro"
    VALIDATOR = "validator"

    @classmethod
    def of(cls, result: DealResult) -> "Reader":
        """The reader that the deal names, or else the one whose figures it has."""
        if (named := result.deal.tables.report.reader) is not None:
            return cls(named)
        if result.capital is not None:
            return cls.CRO
        return cls.VALIDATOR if result.setup.book is None else cls.TRUSTEES

    @property
    def in_words(self) -> str:
        return {Reader.TRUSTEES: "the trustees", Reader.CRO: "the CRO", Reader.VALIDATOR: "the validator"}[self]

    def view(self, result: DealResult) -> DealResult:
        """What this reader is shown. Solvency II does not apply to trustees."""
        return replace(result, capital=None) if self is Reader.TRUSTEES else result
