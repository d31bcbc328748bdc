"""The terms that a result.json or a settlement.json records."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from hedging.market import Market
from hedging.pricing.principles import PRINCIPLES, Principle
from hedging.settlement.agreed import Agreed, FixedLeg
from hedging.settlement.in_force import PRICES, SIZES, STRIKES
from indices.errors import InputError, check_number, check_whole
from indices.estimate import Estimate
from indices.models.window import Window
from indices.results import plain


@dataclass(frozen=True)
class Stored:
    """What binds after inception. A part that a file does not record is None or empty.

    ``window`` holds the fitted ``ages``, ``years`` and ``left_out`` years. ``corrected`` is each fixed leg by date
    after a corrected member file, with a premium on the day of inception.
    """

    hedges: Mapping[str, Agreed]
    window: Mapping[str, list[int]] | None
    principle: Principle | None
    curve: Mapping[str, Any]
    corrected: Mapping[str, Mapping[str, float]]

    @classmethod
    def of(cls, hedges: Mapping[str, Agreed], window: Window, principle: Principle, market: Market) -> Stored:
        return cls(hedges, fitted(window), principle, market.curve.assumptions(), {})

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
                hedges = {name: _quoted(quote, written[name]) for name, quote in result["hedges"].items()}
            else:
                statement = result.get("statement", {})
                about, accounts = statement.get("assumptions", {}).get("inception", {}), statement.get("hedges", {})
                indexed = about.get("indexed_fixed_leg")
                hedges = {
                    name: _settled(accounts.get(name), legs.get(name), own, indexed) for name, own in written.items()
                }
        window = principle = None
        if about:
            window = {
                key: [check_whole(key, n) for n in about["mortality"][key]] for key in ("ages", "years", "left_out")
            }
            pricing = dict(about["pricing"])
            principle = PRINCIPLES[pricing.pop("principle")](**pricing)
        corrected = {name: _amounts(rows, "date", "after") for name, rows in legs.items()}
        return cls(hedges, window, principle, about.get("curve", {}), corrected)


def fitted(window: Window) -> dict[str, list[int]]:
    """A window as results record it."""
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


def _of_layer(terms: Mapping[str, Any]) -> dict[str, Any]:
    return {key: terms[key] for key in (*STRIKES, "synthetic_best_estimate") if key in terms}


def _quoted(quote: Mapping[str, Any], written: Mapping[str, Any]) -> Agreed:
    price = quote["fair"] if quote["agreed"] is None else quote["agreed"]
    agreed = _agreed({"notional": quote["notional"], "price": price, **_of_layer(quote["terms"])})
    if written["type"] != "longevity-swap":
        return agreed
    terms, flows, share = dict(agreed.terms), quote["cash_flows"], float(agreed.terms["notional"])
    if written["floating_leg"] == "index":
        terms["synthetic_best_estimate"] = sum(row["central"] for row in flows) / share
    return Agreed(terms, FixedLeg(_amounts(flows, "year", "fixed"), share, written.get("fee", float(terms["price"]))))


def _settled(
    account: Mapping[str, Any] | None,
    leg: list[dict[str, Any]] | None,
    written: Mapping[str, Any],
    indexed: bool | None,
) -> Agreed:
    """``leg`` is a correction's. The account's premium and payments are then those after it."""
    given = {} if account is None else {**account["terms"], **account["simulated"]}
    terms = _of_layer(given)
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
