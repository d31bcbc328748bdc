"""The deal file's [scheme] table."""

from __future__ import annotations

from datetime import date

from pydantic import Field

from hedging.deal.book import TableSection, build_table
from hedging.deal.market import CurveSection
from hedging.deal.section import Inputs, Section, terms_of
from hedging.scheme.funding import FundingBasis
from hedging.scheme.risks import OtherRisk
from hedging.scheme.view import Scheme
from indices.errors import within


@terms_of(FundingBasis)
class FundingSection(Section):
    curve: CurveSection | None = None
    table: str | TableSection | None = None

    def build(self, inputs: Inputs, currency: str | None, day: date) -> FundingBasis:
        terms, curve = self.given(), self.curve
        with within("funding"):
            if curve is not None:
                terms["curve"] = inputs.once(lambda: curve.build(inputs, currency, day), curve, currency, day)
            if self.table is not None:
                terms["table"] = build_table(self.table, inputs)
            return FundingBasis(**terms)


@terms_of(OtherRisk)
class RiskSection(Section):
    pass


@terms_of(Scheme)
class SchemeSection(Section):
    funding: FundingSection = Field(default_factory=FundingSection)
    risks: list[RiskSection] = []
    made_up: bool = False

    def build(self, inputs: Inputs, currency: str | None, day: date) -> Scheme:
        risks = [OtherRisk(**risk.given()) for risk in self.risks]
        funding = self.funding.build(inputs, currency, day)
        return Scheme(funding=funding, risks=risks, **self.given("made_up", "funding", "risks"))
