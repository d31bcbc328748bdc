"""Which headline figures each warning touches, so that it can stand beside them."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from enum import StrEnum

from hedging.deal.result import DealResult, Stage
from hedging.report.backtest import Tested, failures
from hedging.report.chapters.scheme import beyond_the_assets
from hedging.report.privacy import without_cells
from indices.errors import Code, Note, Severity, with_code
from indices.estimate import percent


class Topic(StrEnum):
    """A group of headline figures."""

    COST = "cost"
    RISK = "risk"
    CAPITAL = "capital"
    FUNDING = "funding"


# A price moves own funds and the scheme's assets too.
_TOUCHED = {
    Stage.PRICING: {Topic.COST, Topic.CAPITAL, Topic.FUNDING},
    Stage.CAPITAL: {Topic.CAPITAL},
    Stage.SCHEME: {Topic.FUNDING},
}


@dataclass(frozen=True)
class Caution:
    """A warning, with the ``topics`` and ``hedges`` that it touches. None means all, the unhedged book included."""

    text: str
    topics: Collection[Topic] | None = None
    hedges: Collection[str] | None = None

    @property
    def general(self) -> bool:
        return self.topics is None and self.hedges is None

    def touches(self, topic: Topic, hedge: str | None) -> bool:
        return (self.topics is None or topic in self.topics) and (self.hedges is None or hedge in self.hedges)

    def __str__(self) -> str:
        text = without_cells(self.text, is_note=True)
        if self.general:
            return f"Any figure: {text}"
        topics = ", ".join(topic for topic in Topic if topic in self.topics) if self.topics else "every figure"
        hedges = f" of {', '.join(f'“{name}”' for name in self.hedges)}" if self.hedges else ""
        return f"{topics.capitalize()}{hedges}: {text}"


def on_headline(result: DealResult, tested: Mapping[str, Tested]) -> list[Caution]:
    """The warnings and cautions that touch a figure of the summary. One of unknown reach touches them all."""
    has = {Topic.COST: result.quotes, Topic.RISK: result.setup.book, Topic.CAPITAL: result.capital}
    shown = {topic for topic, part in (has | {Topic.FUNDING: result.scheme}).items() if part}
    found = [_as_caution(result, warning, shown) for warning in result.warnings]
    for note in result.notes:
        if not isinstance(note, Note) or note.severity != Severity.CAUTION or note.code == Code.MADE_UP:
            continue
        found.append(Caution(note, shown - {Topic.COST} if note.code == Code.NO_BASIS_RISK else None))
    found += _on_derivatives(result)
    found += [Caution(text, shown - {Topic.COST} or None) for text in failures(tested.values())]
    unpaid = "The premium exceeds the scheme's assets, so these figures need money that it does not have."
    found.append(Caution(unpaid, {Topic.FUNDING}, list(beyond_the_assets(result))))
    touching = [each for each in found if all(part is None or part for part in (each.topics, each.hedges))]
    return sorted(touching, key=lambda each: each.general)


def _on_derivatives(result: DealResult) -> list[Caution]:
    """This reading of the rules can decide whether a hedge lifts the ratio at all."""
    if (capital := result.capital) is None or not capital.assumptions["derivatives_in_risk_margin"]:
        return []
    bridges = {name: capital[name].solvency for name in result.quotes}
    ratios = {
        name: percent(bridge.ratio_without_derivatives_in_risk_margin)
        for name, bridge in bridges.items()
        if percent(bridge.ratio_without_derivatives_in_risk_margin) not in (percent(None), percent(bridge.after.ratio))
    }
    text = (
        "Derivatives are taken to free risk margin, although Art. 38 of the Delegated Regulation names only "
        f"reinsurance. If they free none, the solvency ratio after is{', in that order,' * (len(ratios) > 1)} "
        f"{', '.join(ratios.values())}."
    )
    return [Caution(text, {Topic.CAPITAL}, list(ratios))]


def _as_caution(result: DealResult, warning: str, shown: set[Topic]) -> Caution:
    if own := [name for name in result.quotes if warning in result.outcomes.hedge(name).warnings]:
        return Caution(warning, hedges=own)
    stages = [stage for stage, heard in result.warned_in.items() if warning in heard]
    if not stages or Stage.INPUTS in stages:
        return Caution(warning)
    topics = set[Topic]().union(*(_TOUCHED.get(stage, ()) for stage in stages))
    if Stage.BASIS in stages and with_code([warning], Code.FEW_SCENARIOS):
        # The haircut rests on the tail. The variance removed does not.
        topics.add(Topic.CAPITAL)
    held = [*result.quotes, *(each.name for each in result.deal.tables.combinations)]
    named = [name for name in held if f"'{name}'" in warning]
    return Caution(warning, topics & shown, [name for name in named if name in result.quotes] if named else None)
