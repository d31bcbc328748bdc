"""Which changes to a stored result may still be settled on."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from hedging.deal.deal import Deal
from hedging.settlement.in_force import PRICES, SIZES, STRIKES
from indices.errors import InputError
from indices.files.sources import checksum, resolve_path

_BINDING = ("valuation", "curve", "population", "model", "index", "book", "pricing")
_LABELS = ("title", "made_up", "collateral_quantile")


def amendments(first: Deal, deal: Deal) -> dict[str, list[str]]:
    """By hedge, the prices, sizes and strikes that ``deal`` states in place of those in the stored ``first``.

    Any other change to what was struck is an error, because the recorded terms would no longer belong to it.
    """
    then, now = first.to_dict(), deal.to_dict()
    for table in _BINDING:
        for key, _ in _changes(then.get(table), now.get(table), table, deal):
            raise _struck(key, deal)
    before = {hedge.label: dumped for hedge, dumped in zip(first.tables.hedges, then["hedges"], strict=True)}
    amended = {}
    for hedge, dumped in zip(deal.tables.hedges, now["hedges"], strict=True):
        path = f"hedges.{hedge.label}"
        if hedge.label not in before:
            raise _struck(path, deal)
        if not (changed := dict(_changes(before[hedge.label], dumped, path, deal))):
            continue
        priced = any(key in dumped for key in PRICES)
        for key, value in changed.items():
            own = key.removeprefix(f"{path}.")
            sized = (own in SIZES and isinstance(value, float)) or (own in STRIKES and _is_amount(value))
            if sized and not priced and hedge.type in ("value-hedge", "survivor-bond", "buy-in", "buy-out"):
                raise InputError(
                    f"{key} is changed, so the premium that {deal.name} records is for another contract. "
                    f"Give the agreed {'price' if hedge.type == 'survivor-bond' else 'premium'} too."
                )
            repriced = own.rpartition(".")[2] in PRICES and value is not None
            if not (sized or repriced or (own == "spread" and "price" in dumped)):
                raise _struck(key, deal)
        amended[hedge.label] = list(changed)
    return amended


def _is_amount(strike: Any) -> bool:
    return isinstance(strike, dict) and "amount" in strike


def _changes(then: Any, now: Any, path: str, deal: Deal) -> Iterator[tuple[str, Any]]:
    """Each dotted key that differs, with its new value. A file that has only moved does not differ."""
    if isinstance(then, dict) and isinstance(now, dict) and path.rpartition(".")[2] not in STRIKES:
        for key in (key for key in {**then, **now} if key not in _LABELS):
            yield from _changes(then.get(key), now.get(key), f"{path}.{key}", deal)
    elif path.endswith(".legs") and isinstance(now, list) and len(then or ()) == len(now):
        for at, legs in enumerate(zip(then, now, strict=True), 1):
            yield from _changes(*legs, f"{path}.{at}", deal)
    elif then != now:
        is_file = isinstance(then, str) and isinstance(now, str) and then in deal.checksums
        if not (is_file and checksum(resolve_path(now, deal.folder)) == deal.checksums[then]):
            yield path, now


def _struck(key: str, deal: Deal) -> InputError:
    return InputError(
        f"{key} is changed, but {deal.name} records terms that were struck without that change. Only an agreed fee, "
        "rate, premium, size or strike amount can replace a recorded one, and a mark's own assumptions belong in "
        "[settlement.mark]. For any other change, quote again and settle from the new result."
    )
