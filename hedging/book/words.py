"""A book's mortality and increases in words."""

from __future__ import annotations

from collections.abc import Mapping

from hedging.book.inflation import Inflation
from hedging.book.terms import FirstIncrease, Tranche
from indices.conventions import FloatArray


def rises_in_words(part: Tranche, own: FloatArray | None = None, rows: int = 0) -> str:
    """A tranche's increases. ``own`` are those that the member file gives, in some of its ``rows``."""
    text = _rule_in_words(part.escalation) if own is None or not own.size else _of_members(part, own, rows)
    text += ", the first increase in full" if part.first_increase == FirstIncrease.FULL else ""
    return text + besides_in_words(part.first_increase, part.revaluation)


def besides_in_words(first_increase: str | None, revaluation: float | Inflation | None) -> str:
    text = ", the first increase in proportion" if first_increase == FirstIncrease.PROPORTIONATE else ""
    return text + ("" if revaluation is None else f", in deferment {_rule_in_words(revaluation)}")


def _of_members(part: Tranche, own: FloatArray, rows: int) -> str:
    text = f"rising by {range_in_words(100 * own, '%')} a year" if own.any() else "with no increases"
    text += " as the member file says"
    return (
        text
        if len(own) == rows
        else f"{text} in {len(own):,} of {rows:,} rows, and otherwise {_rule_in_words(part.escalation)}"
    )


def _rule_in_words(escalation: float | Inflation | None) -> str:
    if not isinstance(escalation, Inflation):
        return f"rising by {100 * escalation:g}% a year" if escalation else "with no increases"
    return f"rising with {escalation.in_words()}"


def basis_in_words(assumptions: Mapping[str, object]) -> str:
    source = " fitted to its experience" if "experience" in assumptions else ""
    by_sex = assumptions.get("by_sex")
    levels = by_sex.items() if isinstance(by_sex, Mapping) else ()
    multiples = "".join(f", {sex} {own['multiple']:.3g}" for sex, own in levels if "multiple" in own)
    return f"times a basis{source} ({assumptions.get('model', 'own')} model{multiples})"


def range_in_words(values: FloatArray, unit: str = "") -> str:
    low, high = (f"{value:.4g}{unit}" for value in (values.min(), values.max()))
    return low if low == high else f"{low} to {high}"
