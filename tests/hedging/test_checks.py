from datetime import date

import pytest

import hedging as hg
import indices as ix

MISTAKES = {
    "Did you mean 'frequency'": lambda rows, book, market: hg.read_book(rows, frequncy="monthly"),
    "escalation=Inflation": lambda rows, book, market: hg.read_book(rows, inflation=hg.Inflation({1: 0.02})),
    "table is of type str": lambda rows, book, market: hg.read_book(rows, table="dav2004r-first-select"),
    "collective is of type float": lambda rows, book, market: hg.read_book(rows, collective=0.8),
    "bands is of type Band": lambda rows, book, market: hg.read_book(rows, bands=hg.Band(0.9)),
    "ages is 65; give the two ends": lambda *_: hg.Band(0.9, ages=65),
    "Put the lower first": lambda *_: hg.Band(0.9, pensions=(9, 5)),
    "80]; give the two ends": lambda *_: hg.QForward(sex="male", ages=[60, 70, 80], reference_year=2020),
    "book is of type DataFrame": lambda rows, book, market: hg.ValueHedge(rows, date(2020, 12, 31), 1.0, 1.1),
    "maturity is None": lambda rows, book, market: hg.ValueHedge(book, None, 1.0, 1.1),
    "fixed_leg is of type float": lambda rows, book, market: hg.LongevitySwap(book, fixed_leg=5.0),
    "hedges is of type list": lambda rows, book, market: hg.simulate([hg.BuyIn(book)], market),
    "simulation is of type int": lambda rows, book, market: hg.simulate({}, market, book, 100),
    "the class SharpeRatio": lambda rows, book, market: hg.price(hg.BuyIn(book), market, hg.SharpeRatio),
    "Pass the class alone": lambda *_: hg.solve(hg.SharpeRatio(0.2), None),
}


@pytest.mark.parametrize("words", MISTAKES)
def test_an_argument_of_the_wrong_kind_is_named(pensioners, pensioner_book, danish_market, words):
    with pytest.raises(ix.InputError, match=words):
        MISTAKES[words](pensioners, pensioner_book, danish_market)
