"""Basis risk of the CMI's male pensioners against England & Wales: python tests/benchmarks/cmi_basis.py

The data are in the folder that LONGEVITY_TEST_DATA names. The book is the lives exposed in 2003, with made-up pensions.
"""

import os
from datetime import date
from pathlib import Path

import hedging as hg
import indices as ix
from hedging import basis
from indices.experience import fit_basis, read_experience

DATA = Path(os.environ["LONGEVITY_TEST_DATA"])
HMD = DATA / "hmd/GBRTENW"
england = ix.read_mortality(HMD / "Deaths_1x1.txt", HMD / "Exposures_1x1.txt").select((60, 89), (1961, 2003), "male")
cmi = read_experience(DATA / "experience/cmi_pensioners_male.csv", sex="male").select(ages=(60, 89))


def project(year):
    return ix.LeeCarter().fit(england.select(years=(1961, year)))


def fitted(year):
    return fit_basis(cmi.select(years=(1983, year)), england.select(years=(1961, year)))


lives = cmi.select(years=(2003, 2003)).to_frame()
members = lives[["sex", "age"]].assign(count=lives["exposure"].round(), pension=1000)
book = hg.read_book(members, basis=fitted(2003))
market = hg.Market(date(2003, 12, 31), hg.Curve.flat(0.04), project(2003))
hedges = {
    "index swap": hg.LongevitySwap(book, floating_leg="index"),
    "q-forward": hg.QForward(sex="male", ages=(75, 84), reference_year=2013, notional="optimal"),
}
outcomes = hg.simulate(hedges, market, book)
print(book, book.basis, basis.effectiveness(outcomes), basis.effectiveness(outcomes, horizon=5), sep="\n")
print(basis.split_risk(outcomes), basis.by_book_size(outcomes, [1_000, 10_000, 100_000]), sep="\n")
print(basis.look_back(hedges, market, book, england, cmi, project=project, fit_basis=fitted))
