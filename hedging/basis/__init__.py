"""Basis risk: how much risk a hedge removes, why the rest stays, and which hedge would do better."""

from hedging.basis.design import cost_frontier, design_hedge
from hedging.basis.durations import key_q_durations, match_key_q_durations
from hedging.basis.hindsight import look_back
from hedging.basis.optimiser import menu
from hedging.basis.reduction import effectiveness
from hedging.basis.split import by_book_size, split_risk

__all__ = [
    "by_book_size",
    "cost_frontier",
    "design_hedge",
    "effectiveness",
    "key_q_durations",
    "look_back",
    "match_key_q_durations",
    "menu",
    "split_risk",
]
