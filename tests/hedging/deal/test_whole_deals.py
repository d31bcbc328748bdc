"""What must hold for any deal. Each seed draws a date, benefits, a table, a model, contracts and a principle.

To try more of them: LONGEVITY_DEALS=200 pytest tests/hedging/deal/test_whole_deals.py
"""

import copy
import os
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

import hedging as hg
from hedging.deal.deal import Deal

DATES = [date(2013, 12, 31), date(2014, 6, 30), date(2015, 12, 31), date(2015, 2, 14), date(2014, 12, 31)]
PRINCIPLES = [
    {"cost_of_capital": 0.06}, {"sharpe_ratio": 0.6}, {"improvement_spread": 0.005}, {"lambda": 0.3},
    {"cost_of_capital": 0.3}, {},
]  # fmt: skip
SIZES = ("notional", "coupon")


class Drawn:
    """A made-up deal, and the figures of it and of its variants."""

    def __init__(self, seed, folder):
        self.folder, self.rng = folder, np.random.default_rng(seed)
        self.on = DATES[seed % len(DATES)]
        self.members = self.draw_members()
        hedges = self.draw_hedges(seed)
        self.tables = {
            "valuation": {"date": self.on},
            "curve": {"flat": self.pick(-0.005, 0.02, 0.05), "volatility_adjustment": self.pick(0.0, 0.005)},
            "population": {"sample": "denmark", "years": [1993, 2012]},
            "model": {"name": self.pick("lee-carter", "lee-carter", "cbd", "apc"), "allow_implausible": True},
            "book": self.draw_book(),
            "simulation": {"scenarios": 100, "seed": seed},
            "pricing": PRINCIPLES[seed % len(PRINCIPLES)],
            "hedges": hedges,
            "combinations": [{"name": "all", "hedges": [hedge["name"] for hedge in hedges]}],
            "capital": self.draw_capital(),
        }
        self.result = self.run()

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def draw_members(self):
        rng, age = self.rng, self.rng.integers(72, 92, 4)
        columns = {"id": list("abcd"), "sex": list("mfmf"), "age": age, "pension": rng.lognormal(9, 1, 4).round()}
        frame = pd.DataFrame(columns | {"count": rng.integers(300, 3000, 4)})
        return frame.assign(
            **self.pick(
                {},
                {"spouse_age": age - 3, "spouse_fraction": [0.6, 0, 0.5, 0]},
                {"start_age": age + np.array([3, -2, -10, -1]), "guarantee_years": [5, 5, 0, 10]},
                {"escalation": [0, 0.03, 0.01, 0], "mortality_multiple": [0.8, 1, 1.3, 1]},
            )
        )

    def draw_book(self):
        book = {"members": "members.csv", "made_up": True, "escalation": self.pick(0.0, 0.02)}
        book |= {"frequency": self.pick("annual", "quarterly"), "timing": self.pick("advance", "arrears")}
        return book | self.pick(
            {"collective": {"probability": 0.7}},
            {"basis": {"drift": 0.01, "level_sd": 0.03}},
            {"table": "dav2004r-second-aggregate", "table_year": 2010},
            {"table": "dav2004r-second-aggregate", "improvements": "table"},
        )

    def draw_hedges(self, seed):
        year, total = self.on.year + self.pick(3, 8), float(self.members["pension"] @ self.members["count"])
        forward = {"sex": self.pick("male", "female"), "reference_year": year}
        strikes = self.pick((1.0, 1.005), (0.98, 1.06), ({"quantile": 0.5}, {"quantile": 0.95}))
        layer = {"maturity": date(year, 12, 31), "attachment": strikes[0], "detachment": strikes[1]}
        hedges = [
            {"type": "value-hedge", "share": self.pick(0.5, "optimal"), **layer},
            {"type": "q-forward", "ages": [78, 86], "notional": self.pick("optimal", total, 90 * total), **forward},
            {"type": "longevity-swap", "share": 0.4, "floating_leg": self.pick("book", "index")}
            | self.pick({}, {"fee": 0.03}),
            {"type": "s-forward", "age": 78, "notional": total, "side": self.pick("hedger", "taker"), **forward},
            {"type": "buy-in", "share": 0.3},
            {"type": "survivor-bond", "sex": "male", "age": 80, "years": 10, "coupon": total / 5},
        ]
        return [hedges[at % 6] | {"name": hedges[at % 6]["type"]} for at in range(2 * seed, 2 * seed + 3)]

    def draw_capital(self):
        size = float(self.members["pension"] @ self.members["count"])
        method = self.pick("standard_formula", "standard_formula", "path", "run_off_var")
        return {
            "methods": sorted({"standard_formula", method}),
            "scr_method": method,
            "balance_sheet": {"own_funds": 3 * size, "market": size, "expense": size / 10, "tax_rate": 0.2},
            "counterparties": [{"name": "Re", "credit_step": self.pick(2, 3, 5), "collateral": size / 20}],
        }

    def run(self, change=None, members=None):
        tables = copy.deepcopy(self.tables)
        if change is not None:
            change(tables)
        (self.members if members is None else members).to_csv(self.folder / "members.csv", index=False)
        return hg.run_deal(Deal("deal.toml", self.folder, tables), workers=1)

    def figures(self, result):
        """Each figure by name, with its unit: money, or a rate."""
        found = {"best estimate": (result.liability["best_estimate"], "money")}
        found |= {method: (capital, "money") for method, capital in result.capital.unhedged.items()}
        found["risk margin"] = result.capital.standing.risk_margin, "money"
        for name in (*self.result.quotes, "all"):
            held, own = result.capital[name], {}
            if (quote := result.quotes.get(name)) is not None:
                own = {"fair": (quote.fair, "money" if quote.term == "premium" else "rate")}
                own |= {"cost": (quote.cost, "money"), "variance removed": (quote.variance_reduction, "rate")}
            own |= {f"relief, {method}": (relief, "money") for method, relief in held.relief_after_haircut.items()}
            own |= {key: (getattr(held.solvency, key), "money") for key in ("scr_released", "risk_margin_released")}
            own["ratio"] = held.solvency.after.ratio, "rate"
            found |= {f"{name}: {key}": figure for key, figure in own.items()}
        return {key: (float(figure), unit) for key, (figure, unit) in found.items()}

    def moved(self, result, tolerance, money=1.0, but=()):
        """The figures that moved by more than a share of themselves and of the book's capital, or of 1 for a rate."""
        before, after = self.figures(self.result), self.figures(result)
        floors = {"money": 0.2 * before["standard_formula"][0], "rate": 0.05}
        now = {key: value / (money if unit == "money" else 1.0) for key, (value, unit) in after.items()}
        return {
            key: (value, now[key])
            for key, (value, unit) in before.items()
            if not abs(now[key] - value) <= tolerance * max(abs(value), floors[unit]) and not key.startswith(but)
        }


@pytest.fixture(scope="module", params=range(int(os.environ.get("LONGEVITY_DEALS", 3))))
def drawn(request, tmp_path_factory):
    return Drawn(request.param, tmp_path_factory.mktemp("deal"))


def test_a_member_with_no_pension_and_an_unrelated_hedge_change_nothing(drawn):
    unrelated = {"type": "q-forward", "name": "other", "sex": "male", "ages": [45, 49], "reference_year": 2045}
    members = pd.concat([pd.DataFrame({"id": ["z"], "sex": "f", "age": 50, "pension": 0}), drawn.members])
    result = drawn.run(lambda tables: tables["hedges"].insert(0, unrelated | {"notional": 1e6}), members)
    assert drawn.moved(result, 1e-7) == {}


def test_a_tiny_change_of_size_or_strike_changes_little(drawn):
    def change(tables):
        for hedge in tables["hedges"]:
            hedge |= {
                key: hedge[key] * 1.000001
                for key in (*SIZES, "share", "attachment")
                if isinstance(hedge.get(key), float)
            }

    assert drawn.moved(drawn.run(change), 1e-3) == {}


def test_a_day_changes_little(drawn):
    result = drawn.run(lambda tables: tables["valuation"].update(date=drawn.on - timedelta(1)))
    # A cohort's index starts with the first calendar year of cover, so across a year end it is another contract.
    cohorts = [name for name in ("s-forward", "survivor-bond") if name in result.quotes and drawn.on.month == 12]
    assert drawn.moved(result, 0.03, but=(*cohorts, "all") if cohorts else ()) == {}


def test_money_scales(drawn):
    def change(tables):
        for hedge in tables["hedges"]:
            hedge |= {key: hedge[key] * 1000 for key in SIZES if isinstance(hedge.get(key), float)}
        sheet = tables["capital"]["balance_sheet"]
        sheet |= {key: sheet[key] * 1000 for key in ("own_funds", "market", "expense")}
        tables["capital"]["counterparties"][0]["collateral"] *= 1000

    result = drawn.run(change, drawn.members.assign(pension=drawn.members["pension"] * 1000))
    assert drawn.moved(result, 1e-7, money=1000) == {}


def test_a_hedge_that_pays_nothing_releases_nothing(drawn):
    def change(tables):
        layer = {"type": "value-hedge", "name": "idle", "maturity": date(2020, 12, 31)}
        tables["hedges"].append(layer | {"attachment": drawn.pick(1.14, 1.3), "detachment": 1.5})
        tables["combinations"][0]["hedges"].append("idle")

    result = drawn.run(change)
    idle = result.capital["idle"].solvency
    assert not result.outcomes.hedge("idle").values.any()
    assert float(idle.scr_released) <= 0
    assert float(idle.risk_margin_released) <= 0
    together, before = (float(each.capital["all"].solvency.scr_released) for each in (result, drawn.result))
    assert together <= before + 1e-9 * abs(before)


def test_no_price_exceeds_the_most_that_can_be_paid(drawn):
    for name, quote in drawn.result.quotes.items():
        size, discount = abs(float(quote.notional)), drawn.result.outcomes.hedge(name).discount
        if name == "value-hedge":
            width = float(quote.terms["detachment"]) - float(quote.terms["attachment"])
            assert abs(quote.fair.value) <= size * width * discount[0] * (1 + 1e-12)
        elif name == "survivor-bond":
            assert 0 < quote.fair.value <= size * discount.sum()
        elif name.endswith("forward"):
            assert 0 <= quote.fair.value <= 1
        else:
            everyone = 2 * size * drawn.members["pension"] @ drawn.members["count"] * 1.03 ** len(discount)
            assert quote.payments["priced"].between(-1e-6, everyone).all()


def test_index_hedges_release_no_more_than_the_tail_risk_that_they_remove(drawn):
    outcomes, capital = drawn.result.outcomes, drawn.result.capital
    book = outcomes.liability.values
    for name, hedge in outcomes.hedges.items():
        if hedge.payoff.covers is None:
            # Of 100 scenarios, the worst is the 99% tail.
            left = book - hedge.values
            removed = 1 - (left.max() - left.mean()) / (book.max() - book.mean())
            share = float(capital[name].relief_after_haircut["standard_formula"]) / capital.unhedged["standard_formula"]
            assert share <= max(removed, 0) + 1e-9
