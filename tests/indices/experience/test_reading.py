import calendar
from collections import Counter
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from indices.data import sample
from indices.errors import InputError, LongevityWarning
from indices.experience import read_experience
from indices.files import FileFormat

RECORDS = """id,sex,birth_date,entry_date,exit_date,death_date,pension
A,m,1940-07-02,2010-01-01,2011-12-31,,1000
B,f,1935-01-01,2010-01-01,,2010-03-14,3000
C,m,1940-07-02,2011-01-01,2011-12-31,2011-07-02,500
"""
SUMMED = pd.DataFrame({"sex": "male", "age": [70, 71], "year": 2010, "deaths": [2, 3], "exposure": [100.0, 80.0]})


@pytest.fixture
def read(tmp_path):
    def read(text, *arguments, **options):
        (tmp_path / "book.csv").write_text(text, encoding="utf-8")
        return read_experience(tmp_path / "book.csv", *arguments, **options)

    return read


def day_by_day(lives):
    exposure, deaths = Counter(), Counter()
    for birth, entry, last, died in lives:
        for offset in range((last - entry).days + 1):
            day = entry + timedelta(offset)
            cell = day.year - birth.year - ((day.month, day.day) < (birth.month, birth.day)), day.year
            exposure[cell] += 1 / (365 + calendar.isleap(day.year))
        deaths[cell] += died
    return exposure, deaths


life = st.builds(
    lambda birth, entry, days, died: (birth, entry, entry + timedelta(days), died),
    st.dates(date(1931, 1, 1), date(1940, 12, 31)),
    st.dates(date(1998, 1, 1), date(2004, 12, 31)),
    st.integers(0, 900),
    st.booleans(),
)


@given(st.lists(life, min_size=1, max_size=6))
@example([(date(1940, 2, 29), date(1999, 2, 28), date(2001, 2, 28), True)])
@example([(date(1940, 2, 29), date(2000, 2, 29), date(2001, 3, 1), True)])
@example([(date(1939, 3, 1), date(2000, 2, 29), date(2000, 2, 29), True)])
@example([(date(1939, 1, 1), date(2000, 1, 1), date(2000, 12, 31), True)])
@example([(date(1939, 12, 31), date(2000, 12, 31), date(2001, 1, 1), True)])
@example([(date(2000, 5, 5), date(2000, 5, 5), date(2001, 5, 4), True)])
def test_exposure_is_that_of_counting_each_day(lives):
    frame = pd.DataFrame(lives, columns=["birth", "entry", "exit", "dead"]).astype({"dead": int})
    experience = read_experience(frame.assign(id=range(len(lives)), pension=7.0), sex="male")
    cells = experience.to_frame().set_index(["age", "year"])
    exposure, deaths = day_by_day(lives)
    assert cells["exposure"].to_dict() == pytest.approx(dict(exposure), abs=1e-10)
    assert +Counter(cells["deaths"].to_dict()) == +deaths
    assert np.allclose(cells["exposure_amount_squared"], 49 * cells["exposure"])
    assert np.allclose(cells["death_amount"], 7 * cells["deaths"])
    # Each cell is traced back to exactly the rows that pass through it.
    own = [day_by_day([one])[0] for one in lives]
    for age, year in list(exposure)[::2]:
        found = experience._rows.feeding(pd.DataFrame({"sex": ["male"], "age": age, "year": year}))
        assert (found >= 0).tolist() == [(age, year) in cells for cells in own]


def test_amounts_and_bands(read):
    experience = read(RECORDS, pension_bands=[1000])
    bands = experience.to_frame(pension_bands=True).groupby("pension_band", observed=True).sum(numeric_only=True)
    assert bands["death_amount"].to_dict() == {"under 1,000": 500, "1,000 and over": 3000}
    assert bands["exposure_amount"].tolist() == pytest.approx([500 * 183 / 365, 2000 + 3000 * 73 / 365])
    assert "In 1 record(s) the exit follows the death" in " ".join(experience.notes)


def test_german_records_give_the_same(read):
    german = (
        "Nr.;Geschlecht;Geburtsdatum;Eintritt;Austritt;Todesdatum;Jahresrente\n"
        "A;männlich;02.07.1940;01.01.2010;31.12.2011;;1.000,00\nB;weiblich;01.01.1935;01.01.2010;;14.03.2010;3.000,00\n"
        "C;männlich;02.07.1940;01.01.2011;31.12.2011;02.07.2011;500,00\n"
    )
    pd.testing.assert_frame_equal(read(german).to_frame(), read(RECORDS).to_frame())


def test_the_investigation_cuts_exposure_and_deaths_and_says_so(read):
    experience = read(RECORDS.replace("2011-12-31,,", ",,"), start="2010-04-01", end=date(2011, 7, 1))
    assert experience.deaths == 0
    assert experience.exposure == pytest.approx((275 + 182 + 182) / 365)
    assert "1 record(s) and 2 death(s) lie outside it" in " ".join(experience.notes)
    assert read(RECORDS, start="2010-03-14", end="2011-07-02").deaths == 2


def test_every_bad_record_is_reported_by_its_row(read):
    bad = [
        "D,m,1940-01-01,2010-01-01,,2009-12-31,1",
        "A,m,1940-01-01,2010-01-01,2011-01-01,,1",
        "E,m,2012-01-01,2010-01-01,2011-01-01,,1",
        "F,m,1940-01-01,2010-01-01,2009-01-01,,1",
        "G,m,1940-01-01,2010-01-01,2011-01-01,2011-02-01,1",
        "H,m,1940-01-01,2010-01-01,,,1",
        "I,m,1840-01-01,2010-01-01,2011-01-01,,1",
        "J,x,1940-01-01,2010-01-01,2011-01-01,,-1",
    ]
    with pytest.raises(InputError, match="8 bad rows") as error:
        read(RECORDS + "\n".join(bad))
    faults = ["death_date .* before entry_date", "duplicate of row 2", "before birth_date", "exit_date .* before entry"]
    faults += ["after exit_date", "neither exit nor death", "over 130", "not male or female.*negative"]
    for row, fault in enumerate(faults, 5):
        error.match(f"row {row}: .*{fault}")


def test_a_status_must_agree_with_the_date_of_death():
    frame = pd.DataFrame({"sex": "m", "birth": "1940-01-01", "entry": "2010-01-01", "exit": "2010-12-31"}, range(3))
    frame = frame.assign(id=[1, 2, 3], death=["2010-05-01", "", ""], status=["dead", "retired", "alive"])
    assert read_experience(frame).deaths == 1
    with pytest.raises(InputError, match=r"(?s)row 0: .*contradicts.*row 2: .*contradicts"):
        read_experience(frame.assign(status=["alive", "retired", "dead"]))


def test_a_flag_is_read_only_where_its_meaning_is_plain():
    frame = pd.DataFrame(
        {"id": [1, 2, 3], "sex": "m", "birth": "1940-01-01", "entry": "2010-01-01", "exit": "2010-12-31"}
    )
    assert read_experience(frame.assign(dead=["1.0", "0.0", "TRUE"])).deaths == 2
    assert read_experience(frame.assign(status=[1, 0, 0]), FileFormat(columns={"dead": "status"})).deaths == 1
    for column in ({"status": [1, 0, 0]}, {"dead": [10, 0, 0]}, {"dead": ["", 0, 0]}):
        with pytest.raises(InputError, match=r"row 0: .* does not say who died"):
            read_experience(frame.assign(**column))


def test_equal_rows_without_ids_are_named(read):
    rows = [line.partition(",")[2] for line in RECORDS.splitlines()]
    with pytest.warns(LongevityWarning, match=r"1 row\(s\) duplicate an earlier one \(5\)"):
        assert read("\n".join([*rows, rows[2]])).deaths == 3


@pytest.mark.filterwarnings("error:.*duplicate")
def test_a_survivor_and_a_death_on_the_last_day_are_no_duplicates(read):
    text = "sex,birth_date,entry_date,death_date\nm,1950-01-01,2019-01-01,\nm,1950-01-01,2019-01-01,2019-12-31\n"
    assert read(text, end=date(2019, 12, 31)).deaths == 1


def test_ages_and_durations():
    record = {"sex": ["f"], "entry_age": [64.75], "entry_year": [2010.5], "years_observed": [1.5], "dead": ["yes"]}
    cells = read_experience(pd.DataFrame(record)).to_frame()
    assert cells[["age", "year", "deaths", "exposure"]].to_numpy().tolist() == [
        [64, 2010, 0, 0.25], [65, 2010, 0, 0.25], [65, 2011, 0, 0.75], [66, 2011, 1, 0.25],
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"age": 70}, "row 1: it has the same sex, age, year as row 0"),
        ({"deaths": [2, None]}, "row 1: deaths is empty"),
        ({"exposure": [100, 0]}, "row 1: deaths '3' has no exposure"),
        ({"age": [70, 70.5]}, "not a whole number"),
        ({"deaths": [100, 80], "exposure": [2, 3]}, "swapped"),
        ({"deaths": 0, "exposure": 0}, "has no exposure"),
        ({"sex": ["male", "total"]}, "for each sex and for their total"),
        ({"death_amount": 5}, "needs both"),
        ({"death_amount": 5, "exposure_amount": 1e4, "exposure_amount_squared": 1e4}, "too small"),
    ],
)
def test_bad_summaries(change, message):
    with pytest.raises(InputError, match=message):
        read_experience(SUMMED.assign(**change))


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (SUMMED.drop(columns="sex"), {}, "no column for sex"),
        (SUMMED.drop(columns="exposure"), {}, "no column for exposure"),
        (SUMMED, {"sex": "female"}, "no experience for sex 'female'"),
        (SUMMED, {"end": "2010-12-31"}, "end does not apply"),
        (SUMMED, {"end": "31/12/2010"}, "give a date"),
        (SUMMED.iloc[[0, 0, 0]].assign(age=[60, 65, 70]), {}, "grouped ages"),
        (sample("usa"), {}, "rates alone"),
    ],
)
def test_bad_calls(frame, options, message):
    with pytest.raises(InputError, match=message):
        read_experience(frame, **options)


def test_the_spread_of_summed_amounts_is_never_assumed_in_silence():
    frame = SUMMED.assign(death_amount=[20, 30], exposure_amount=[1000, 800])
    with pytest.warns(LongevityWarning, match="amount_spread"):
        assert read_experience(frame).to_frame()["exposure_amount_squared"].tolist() == [20_000, 16_000]
    assert read_experience(frame, amount_spread=0).to_frame()["exposure_amount_squared"].tolist() == [10_000, 8_000]


def test_cells_can_be_read_back_and_selected(read):
    experience = read(RECORDS, pension_bands=[1000])
    again = read_experience(
        experience.to_frame(pension_bands=True).rename(columns={"year": "Y"}), FileFormat(columns={"year": "Y"})
    )
    pd.testing.assert_frame_equal(again.to_frame(), experience.to_frame())
    part = experience.select(ages=(71, 200), years=(2011, 2011), sex="male")
    assert (part.deaths, part.exposure) == (1, pytest.approx(184 / 365))
    with pytest.raises(InputError, match="None of it"):
        experience.select(years=(1990, 1999))


def test_canadian_annuitants(outside):
    couples = pd.read_csv(outside / "experience" / "canlifins.csv")
    for sex, deaths, years in (("male", 1554, 62_710.94), ("female", 572, 65_024.86)):
        death, observed = couples[f"DeathTime{sex[0].upper()}"], couples["AnnuityExpiredM"]
        records = {"id": couples.index, "entry_age": couples[f"EntryAge{sex[0].upper()}"], "dead": 1 * (death > 0)}
        records |= {"entry_year": 1994 - observed, "years_observed": death.where(death > 0, observed)}
        experience = read_experience(pd.DataFrame(records), sex=sex)
        assert (experience.deaths, round(experience.exposure, 2)) == (deaths, years)
