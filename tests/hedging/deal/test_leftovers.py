"""What a user is told who edits the demo's deal and leaves some of it in."""

import shutil

import pytest

import hedging as hg
from hedging.deal.deal import DEMO
from indices.errors import InputError, LongevityWarning

REAL = {"book.made_up": False}
EXPERIENCE = {"book.experience.file": "experience.csv", "book.experience.years": [2010, 2012]}
LEFTOVERS = {
    "the curve is made up": {"curve.made_up": True},
    "the balance sheet is made up": {"capital.balance_sheet.made_up": True, "capital.balance_sheet.own_funds": 1e8},
    "title calls the book made up": {"valuation.title": "Demo: a made-up pension fund"},
    "experience.csv is made up": EXPERIENCE | {"book.experience.made_up": True},
}


@pytest.fixture(autouse=True)
def experience(small_deal):
    return shutil.copy(DEMO.parent / "experience.csv", small_deal.parent / "experience.csv")


def of_made_up(result):
    return [text for text in result.warnings if "made up" in text]


@pytest.mark.parametrize("said", LEFTOVERS)
def test_each_leftover_is_named_beside_real_members_only(run_small, said):
    (warning,) = of_made_up(run_small(REAL | LEFTOVERS[said]))
    assert said in warning
    assert not of_made_up(run_small(LEFTOVERS[said]))


def test_the_demos_experience_is_known_without_its_label(run_small, experience):
    assert len(of_made_up(run_small(REAL | EXPERIENCE))) == 1
    experience.write_text(experience.read_text().replace("M,2010,60,0,", "M,2010,60,1,"))
    assert not of_made_up(run_small(REAL | EXPERIENCE))


def test_the_warning_comes_even_if_the_experience_cannot_be_fitted(run_small):
    with pytest.warns(LongevityWarning, match="is made up"), pytest.raises(InputError):
        run_small(REAL | EXPERIENCE | {"book.experience.years": [1950, 1951]})


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ([], "a year, with no increases"),
        (["--set", "book.escalation=0.025"], "a year, rising by 2.5% a year"),
        (["--set", "book.inflation.rates={10 = 0.02}"], "a year, rising with inflation"),
    ],
)
def test_the_summary_says_how_pensions_rise(longevity, small_deal, settings, words):
    assert words in longevity("quote", small_deal, *settings).out


def test_years_that_the_data_lack_are_not_said_to_be_left_out(longevity, small_deal):
    text = small_deal.read_text().replace("2012-12-31", "2024-12-31")
    small_deal.write_text(text[: text.rindex('[[hedges]]\nname = "q"')])
    assert hg.run_deal(hg.read_deal(small_deal)).setup.window.left_out == (2020, 2021, 2022)
    shown = longevity("quote", small_deal).out
    assert "Fitted:" in shown
    assert "left out" not in shown
