"""Each reader's report."""

import html
import re

import numpy as np
import pytest

from hedging.report.chapters.cautions import Topic, on_headline
from hedging.report.lifespans import lifespans

DEAL = """book = { members = 'members.csv', made_up = true, mortality_multiple = 0.8 }
hedges = [{ type = 'longevity-swap', fee = 0.03 }]
capital = { enabled = true, methods = ['standard_formula'] }
scheme.assets = 3e7
"""
# The last row is too few lives for a life expectancy of its own.
MEMBERS = "id,sex,age,pension,count,mortality_multiple\nA,m,85,1000,300,1\nB,m,88,6000,100,1.5\nC,f,90,500,1,1\n"


@pytest.fixture
def report_for(report_of, tmp_path, no_charts):
    (tmp_path / "members.csv").write_text(MEMBERS, encoding="utf-8")
    return lambda keys: report_of(f"{DEAL}report = {{ {keys} }}\n")


def chapters_of(written):
    return re.findall(r'<section id="(\w+)"', written.html)


def test_trustees_get_their_funding_and_life_expectancy_and_no_solvency(report_for):
    written = report_for("reader = 'trustees'")
    setup, page = written.result.setup, html.unescape(written.html)
    assert chapters_of(written)[:2] == ["summary", "funding"]
    assert written.result.capital is not None
    assert not re.search("Solvency|SCR|risk margin|index hedge|quote.xlsx holds each", page)
    assert not {"Capital", "Members"} & set(written.workbook().sheetnames)

    paths = setup.market.central(2075)
    force = [paths.force["male"][0, 2020 + t - paths.first_year, 65 + t - paths.first_age] for t in range(55)]

    def expectancy(multiple):
        """The area under the survival curve, in steps of a hundredth of a year."""
        alive = np.exp(-np.cumsum([0, *np.repeat(force, 100)]) * multiple / 100)
        return (alive.sum() - 0.5) / 100

    years = (expectancy(0.8) + 2 * expectancy(1.2)) / 3
    assert lifespans(setup.market, setup.book, 65)["male"].expectancy == pytest.approx(years, abs=1e-3)
    assert f"life expectancy at 65 is {years:.1f} years for men." in page


def test_a_validator_gets_the_evidence_and_values_by_member(report_for):
    written = report_for("reader = 'validator', member_values = true")
    page = html.unescape(written.html)
    assert chapters_of(written)[:3] == ["summary", "validation", "model"]
    assert "The book's mortality is the population's projected rates, times 0.8" in page
    # Lee-Carter missed the US gains of the 2000s.
    assert "broke its 99.5% bound, which is too many" in page
    assert "so it may understate the risk of longer lives" in page
    assert "it may understate the risk of longer lives" in page.partition('<section id="assumptions"')[2]
    book = written.workbook()
    for sheet in ("Summary", "Assumptions"):
        assert any("In a back-test on USA" in str(row[0]) for row in book[sheet].values)
    assert "back-test" not in str(written.json["warnings"])
    assert "Treat it as personal data" in page
    rows = list(book["Members"].iter_rows(min_row=5, values_only=True))
    assert [(row[0], row[2]) for row in rows] == [("A", 300), ("B", 100), ("C", 1)]
    assert sum(row[3] for row in rows) == pytest.approx(written.result.liability["best_estimate"])


def test_a_cro_gets_the_bridge_and_each_caution_beside_its_figures(demo):
    assert chapters_of(demo)[:3] == ["summary", "capital", "risk"]
    assert demo.html.index("Relief over time") < demo.html.index("Solvency bridge: swap")
    few, derivatives = on_headline(demo.result, {})
    assert "of the 500 scenarios" in few.text
    assert [few.touches(topic, "swap") for topic in (Topic.COST, Topic.RISK, Topic.CAPITAL)] == [False, False, True]
    assert derivatives.hedges == ["q-forward", "s-forward", "layer"]
    marks = re.findall(r'data-name="Solvency ratio after">.*?<sup>\[(.*?)\]', demo.html)
    assert marks == ["1", "1-2", "1-2", "1-2"]
