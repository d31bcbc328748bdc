"""A made-up book on Dutch data, against a separate implementation of the same conventions."""

import functools
import json
from pathlib import Path

import pytest

import hedging as hg

FOLDER = Path(__file__).parents[2] / "expected" / "deal"
FIGURES = json.loads((FOLDER / "expected.json").read_text())


@pytest.fixture(scope="module")
def result(outside):
    files = {f"population.{kind.lower()}": outside / f"hmd/NLD/{kind}_1x1.txt" for kind in ("Deaths", "Exposures")}
    return hg.run_deal(hg.read_deal(FOLDER / "deal.toml", files)).to_dict()


@pytest.mark.parametrize("key", FIGURES)
def test_figure(result, key):
    found = functools.reduce(dict.__getitem__, key.split("."), result)
    exact = key in ("liability.best_estimate", "capital.unhedged.standard_formula", "capital.unhedged.path")
    assert exact or found["se"] > 0
    assert (found if exact else found["value"]) == pytest.approx(FIGURES[key]["value"], rel=FIGURES[key]["tolerance"])
