"""The terms that a stored result records, the changes that they allow, and the hedges restored from them."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from hedging.deal.deal import Deal
from hedging.deal.setup import Setup, set_up
from hedging.instruments.contract import Contract
from hedging.pricing.principles import Principle, principle_named
from hedging.settlement.agreed import Agreed, FixedLeg
from hedging.settlement.in_force import PRICES, SIZES, STRIKES, InForce
from hedging.simulation.blocks import Simulation
from indices.errors import Code, InputError, check_number, check_whole, within
from indices.estimate import Estimate
from indices.files.sources import checksum, resolve_path
from indices.models.window import Window
from indices.results import plain


@dataclass(frozen=True)
class Stored:
    """What binds after inception. A part that a file does not record is None or empty.

    ``window`` holds the fitted ``ages``, ``years`` and ``left_out`` years, and the same of any further
    ``populations``. ``corrected`` is each fixed leg by date after a corrected member file, with a premium on the day
    of inception.
    """

    hedges: Mapping[str, Agreed]
    window: Mapping[str, Any] | None
    principle: Principle | None
    curve: Mapping[str, Any]
    corrected: Mapping[str, Mapping[str, float]]

    @classmethod
    def of(cls, hedges: Mapping[str, Agreed], setup: Setup, principle: Principle) -> Stored:
        return cls(hedges, _fitted_windows(setup), principle, setup.market.curve.assumptions(), {})

    def to_dict(self) -> dict[str, Any]:
        """``run.struck`` of a result. A settlement keeps the corrected legs in its ``correction``."""
        pricing = self.principle and self.principle.assumptions()
        return dict(plain({"mortality": self.window, "pricing": pricing, "curve": self.curve, "hedges": self.hedges}))

    @classmethod
    def read(cls, result: Mapping[str, Any], file: str) -> Stored:
        try:
            return cls._read(result)
        except (KeyError, TypeError, ValueError, IndexError, AttributeError) as error:
            raise InputError(
                f"The terms in {file} are incomplete or damaged ({error}). Restore the file as it was written."
            ) from None

    @classmethod
    def _read(cls, result: Mapping[str, Any]) -> Stored:
        legs = {name: own["by_date"] for name, own in result.get("correction", {}).get("hedges", {}).items()}
        if "struck" in result["run"]:
            about = result["run"]["struck"]
            hedges = {name: _agreed(**hedge) for name, hedge in about["hedges"].items()}
        else:
            # Release 0.1.0 has the terms only among its figures.
            written = {hedge.get("name", hedge["type"]): hedge for hedge in result["deal"]["hedges"]}
            if "hedges" in result:
                about = result["assumptions"]
                hedges = {name: _agreed_from_quote(quote, written[name]) for name, quote in result["hedges"].items()}
            else:
                statement = result.get("statement", {})
                about, accounts = statement.get("assumptions", {}).get("inception", {}), statement.get("hedges", {})
                indexed = about.get("indexed_fixed_leg")
                hedges = {
                    name: _agreed_from_settlement(accounts.get(name), legs.get(name), own, indexed)
                    for name, own in written.items()
                }
        window = principle = None
        if about:
            window = _recorded_window(about["mortality"])
            pricing = dict(about["pricing"])
            principle = principle_named(pricing.pop("principle"), pricing)
        corrected = {name: _amounts(rows, "date", "after") for name, rows in legs.items()}
        return cls(hedges, window, principle, about.get("curve", {}), corrected)


def _recorded_window(given: Mapping[str, Any]) -> dict[str, Any]:
    window = {key: [check_whole(key, n) for n in given[key]] for key in ("ages", "years", "left_out")}
    others = {name: _recorded_window(own) for name, own in given.get("populations", {}).items()}
    return {**window, "populations": others} if others else window


def _fitted_windows(setup: Setup) -> dict[str, Any]:
    """A deal's windows as results record them."""
    others = {name: _ranges(setup.fitted[name].window) for name in setup.populations}
    return {**_ranges(setup.window), **({"populations": others} if others else {})}


def _ranges(window: Window) -> dict[str, list[int]]:
    ages, years = (values[[0, -1]].tolist() for values in (window.data.ages, window.data.years))
    return {"ages": ages, "years": years, "left_out": [int(year) for year in window.left_out]}


def _figure(name: str, given: Any) -> float | Estimate:
    if not isinstance(given, dict):
        return check_number(name, given)
    return Estimate(check_number(name, given["value"]), float("nan" if given["se"] is None else given["se"]))


def _agreed(terms: Mapping[str, Any], fixed_leg: Mapping[str, Any] | None = None) -> Agreed:
    leg = None if fixed_leg is None else FixedLeg(**fixed_leg)
    if leg is not None:
        if not leg.amounts:
            raise ValueError("a fixed leg has no amounts")
        amounts = {day: check_number("A fixed payment", amount) for day, amount in leg.amounts.items()}
        leg = replace(leg, amounts=amounts, share=check_number("share", leg.share))
    return Agreed({name: _figure(name, term) for name, term in terms.items()}, leg)


def _amounts(rows: list[dict[str, Any]], when: str, column: str) -> dict[str, float]:
    return {str(row[when]): check_number("A fixed payment", row[column]) for row in rows}


def _layer_terms(terms: Mapping[str, Any]) -> dict[str, Any]:
    return {key: terms[key] for key in (*STRIKES, "synthetic_best_estimate") if key in terms}


def _agreed_from_quote(quote: Mapping[str, Any], written: Mapping[str, Any]) -> Agreed:
    price = quote["fair"] if quote["agreed"] is None else quote["agreed"]
    agreed = _agreed({"notional": quote["notional"], "price": price, **_layer_terms(quote["terms"])})
    if written["type"] != "longevity-swap":
        return agreed
    terms, flows, share = dict(agreed.terms), quote["cash_flows"], float(agreed.terms["notional"])
    if written["floating_leg"] == "index":
        terms["synthetic_best_estimate"] = sum(row["central"] for row in flows) / share
    return Agreed(terms, FixedLeg(_amounts(flows, "year", "fixed"), share, written.get("fee", float(terms["price"]))))


def _agreed_from_settlement(
    account: Mapping[str, Any] | None,
    leg: list[dict[str, Any]] | None,
    written: Mapping[str, Any],
    indexed: bool | None,
) -> Agreed:
    """``leg`` is a correction's. The account's premium and payments are then those after it."""
    given = {} if account is None else {**account["terms"], **account["simulated"]}
    terms = _layer_terms(given)
    for term, keys in (("notional", SIZES), ("price", ("fixed_rate", *PRICES))):
        # The last is the contract's own word, under which a simulated term has its error.
        if found := [given[key] for key in keys if isinstance(given.get(key), float | dict)]:
            terms[term] = found[-1]
    if written["type"] != "longevity-swap":
        # A simulated premium is recorded as it was before any correction.
        first = {"price": leg[0]["before"]} if leg and not isinstance(terms.get("price"), dict) else {}
        return _agreed(terms | first)
    agreed = _agreed(terms)
    share, fee = agreed.terms.get("notional", written["share"]), written.get("fee", agreed.terms.get("price"))
    # A payment that followed inflation is not the amount that was struck.
    payments = [] if account is None or indexed else account["payments"]
    amounts = _amounts(leg, "date", "before") if leg else _amounts(payments, "date", "fixed")
    if not amounts or fee is None or share == "optimal":
        return agreed
    return replace(
        agreed, fixed_leg=FixedLeg(amounts, float(share), fee if isinstance(fee, list) else float(fee), bool(leg))
    )


_BINDING = ("valuation", "curve", "population", "populations", "model", "index", "book", "pricing")
_PRICED_PER_UNIT = ("longevity-swap", "q-forward", "s-forward", "basket")
_LABELS = ("title", "made_up", "collateral_quantile")


def amendments(first: Deal, deal: Deal) -> dict[str, list[str]]:
    """By hedge, the prices, sizes and strikes that ``deal`` states in place of those in the stored ``first``.

    Any other change to what was struck is an error, because the recorded terms would no longer belong to it.
    """
    then, now = first.to_dict(), deal.to_dict()
    for table in _BINDING:
        for key, _ in _changes(then.get(table), now.get(table), table, deal):
            raise _change_refused(key, deal)
    before = {hedge.label: dumped for hedge, dumped in zip(first.tables.hedges, then["hedges"], strict=True)}
    amended = {}
    for hedge, dumped in zip(deal.tables.hedges, now["hedges"], strict=True):
        path = f"hedges.{hedge.label}"
        if hedge.label not in before:
            raise _change_refused(path, deal)
        if not (changed := dict(_changes(before[hedge.label], dumped, path, deal))):
            continue
        priced = any(key in dumped for key in PRICES)
        for key, value in changed.items():
            own = key.removeprefix(f"{path}.")
            sized = (own in SIZES and isinstance(value, float)) or (own in STRIKES and _is_amount(value))
            if sized and not priced and hedge.type not in _PRICED_PER_UNIT:
                raise InputError(
                    f"{key} is changed, so the premium that {deal.name} records is for another contract. "
                    f"Give the agreed {'price' if hedge.type == 'survivor-bond' else 'premium'} too."
                )
            is_price = hedge.type == "divergence-bond" and value is not None
            repriced = own.rpartition(".")[2] in PRICES and value is not None
            if not (sized or repriced or (own == "spread" and ("price" in dumped or is_price))):
                raise _change_refused(key, deal)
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


def _change_refused(key: str, deal: Deal) -> InputError:
    return InputError(
        f"{key} is changed, but {deal.name} records terms that were struck without that change. Only an agreed fee, "
        "rate, premium, size or strike amount can replace a recorded one, and a mark's own assumptions belong in "
        "[settlement.mark]. For any other change, quote again and settle from the new result."
    )


def set_up_as_stored(deal: Deal, stored: Stored) -> Setup:
    """The deal on the recorded ages, years and index rules, whatever this release would choose."""
    assert deal.result is not None
    pinned = deal.changed({"index": deal.result.get("deal", {}).get("index", deal.written.get("index", {}))})
    if stored.window is None:
        Code.NOT_AS_RECORDED.warn(
            f"{deal.name} does not record the fitted ages and years, so this release chooses them."
        )
        return replace(set_up(pinned), deal=deal)
    # Ages and years that are given have stricter checks than automatic ones, so they are given only if they must be.
    ages = {"ages": "ages"}
    years = {"years": "years", "leave_out": "left_out"}
    attempts, faults = [_pinned(deal, stored.window, keys) for keys in ({}, ages, years, ages | years)], []
    for changes in attempts:
        with warnings.catch_warnings(record=True) as caught:
            try:
                setup = set_up(pinned.changed(changes))
            except InputError as error:
                faults.append(error)
                continue
        if _fitted_windows(setup) == stored.window:
            for warning in caught:
                warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)
            return replace(setup, deal=deal)
    if len(faults) == len(attempts):
        raise faults[0]
    raise InputError(
        f"The ages and years that {deal.name} records cannot be fitted. Check that the population's files are those "
        "of inception, or settle with the release that wrote it."
    )


def _pinned(deal: Deal, window: Mapping[str, Any], keys: Mapping[str, str]) -> dict[str, Any]:
    """The changes that give every population some of its recorded ranges."""
    changes = {f"population.{key}": window[recorded] for key, recorded in keys.items()}
    if others := window.get("populations"):
        written = deal.written["populations"].items()
        changes["populations"] = {
            name: own | {key: others[name][at] for key, at in keys.items()} for name, own in written
        }
    return changes


def restored(setup: Setup, stored: Stored, contracts: Mapping[str, Contract], simulation: Simulation) -> InForce:
    """The hedges on their recorded terms. The ``simulation`` serves only a mark."""
    if not contracts:
        raise InputError("There is no hedge to settle. Give at least one.")
    if stored.principle is None and setup.deal.tables.pricing.solve_from is not None:
        raise InputError(
            "The file does not record the principle that was solved for. Settle from the quote's result.json."
        )
    hedges, same_curve = {}, _same_numbers(stored.curve, setup.market.curve.assumptions())
    for name, contract in contracts.items():
        with within(f"Hedge '{name}'"):
            hedges[name] = stored.hedges.get(name, Agreed()).restore(name, contract, setup.market, same_curve)
    book = setup.book or next(filter(None, (getattr(each, "book", None) for each in contracts.values())), None)
    return InForce(setup.market, hedges, book, stored.principle or setup.principle, simulation, recorded=True)


def _same_numbers(then: Mapping[str, Any], now: Mapping[str, Any]) -> bool:
    numbers = {key: value for key, value in then.items() if isinstance(value, float)}
    return all(math.isclose(value, now.get(key, math.nan), rel_tol=1e-9) for key, value in numbers.items())
