"""Other ways in which files state their sex, their kind of rate and their layout. All figures are made up."""

import numpy as np
import pandas as pd
import pytest

from indices.data import read_mortality
from indices.errors import InputError, LongevityWarning
from indices.files import FileFormat
from indices.files.advice import ArgumentNeeded, SettingNeeded
from indices.tables import read_improvement, read_table

RATES = "age,qx\n99,0.4\n100,1\n"
pytestmark = pytest.mark.filterwarnings("ignore:.*ends at age")


@pytest.fixture
def save(tmp_path):
    def write(text, name="table.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


@pytest.fixture
def workbook(tmp_path):
    def write(sheets, name="book.xlsx"):
        with pd.ExcelWriter(tmp_path / name) as book:
            for sheet, rows in sheets.items():
                pd.DataFrame([dict(enumerate(row)) for row in rows]).to_excel(
                    book, sheet_name=sheet, header=False, index=False
                )
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    ("title", "note", "name", "sexes"),
    [
        ("Sex: M\n", "", "t.csv", ("male",)),
        ("Geschlecht,w\n", "", "t.csv", ("female",)),
        ("Table de mortalité, sexe féminin\n", "", "t.csv", ("female",)),
        ("Sterbetafel M\ufffdnner\n", "", "t.csv", ("male",)),
        ("Male pensioners at 2% interest\n", "", "t.csv", ("male",)),
        ("Males\nThe next file has females\n", "", "t.csv", ("male",)),
        ("Females: 95% of S3PMA\n", "", "t.csv", ("female",)),
        ("", "Note: the rates are for women.\n", "t.csv", ("female",)),
        ("", "", "S3PFA.csv", ("female",)),
        ("", "", "Rates_F_2020.csv", ("female",)),
        ("", "", "qxFemale.csv", ("female",)),
        ("", "", "FeMale.csv", ("female",)),
        ("", "", "Table_F.csv", ("male", "female", "total")),
        ("80% male\n", "", "t.csv", ("male", "female", "total")),
        ("Unisex\n", "", "from_S3PMA.csv", ("male", "female", "total")),
    ],
)
def test_the_sex_that_a_file_states(save, title, note, name, sexes):
    table = read_table(save(title + RATES + note, name))
    assert (table.sexes, table.q(sexes[0], 99, 2020)) == (sexes, 0.4)


def test_a_sex_that_is_only_mentioned_gives_a_warning(save):
    with pytest.warns(LongevityWarning, match="no one sex"):
        table = read_table(save(RATES + "A set-back of three years applies to females\n"))
    assert table.q("male", 99, 2020) == 0.4


def test_one_sheet_of_a_pair_keeps_its_sex(workbook):
    file = workbook({"M": [["age", "qx"], [99, 0.4], [100, 1]], "F": [["age", "qx"], [99, 0.3], [100, 1]]})
    table = read_table(file, format=FileFormat(sheet="F"))
    assert (table.sexes, table.q("female", 99, 2020)) == (("female",), 0.3)


def test_a_sex_in_the_name_leaves_earlier_programs_their_values(save):
    file = save(RATES, "pensioners_male.csv")
    with pytest.warns(LongevityWarning, match="used for sex 'total'"):
        assert read_table(file).q("total", 99, 2020) == 0.4
    with pytest.warns(LongevityWarning, match="given for female too"):
        assert read_table({"male": file, "female": file}).q("female", 99, 2020) == 0.4
    with pytest.raises(InputError, match="was given for female"):
        read_table({"female": file})


@pytest.mark.parametrize(
    ("title", "name"),
    [("Exposure, males and females\n", "e.csv"), ("Exposure, total population\n", "e.csv"), ("", "e_total.csv")],
)
def test_mens_deaths_are_not_set_against_everyones_exposure(save, title, name):
    deaths = save("age,2018,2019\n70,20,20\n", "deaths_male.csv")
    with pytest.raises(InputError, match="Only one file is by sex"):
        read_mortality(deaths, save(f"{title}age,2018,2019\n70,2000,2000\n", name), sex="male")


@pytest.mark.parametrize(
    ("title", "note", "exposure"),
    [
        ("Exposed to risk, initial", "", 900),
        ("Exposure", "Central exposure is initial exposure less half the deaths", 1000),
        ("Central exposure", "Made from initial exposure", 1000),
        ("Bevölkerung am 01.01.", "", 1200),
        ("Lives on 1 January 2018-2020", "", 1200),
        ("Bevölkerung am 31.12.", "", 800),
    ],
)
def test_the_kind_of_exposure_that_a_file_states(save, title, note, exposure):
    deaths = save("age,2018,2019\n70,200,200\n", "d.csv")
    with pytest.warns(LongevityWarning, match="different years"):
        data = read_mortality(deaths, save(f"{title}\nage,2018,2019,2020,2021\n70,600,1000,1400,1400\n{note}\n"))
    assert data.exposures["total"][0, -1] == exposure


@pytest.mark.parametrize(("title", "header"), [("Central death rates", "qx"), ("Probabilities of death", "mx")])
def test_both_readers_ask_when_title_and_header_disagree(save, title, header):
    file = save(f"{title}\nage,year,{header}\n90,2019,0.3\n91,2019,0.4\n")
    for read in (lambda f: read_table(file, format=f).q("male", 90, 2019), lambda f: _q(file, f)):
        with pytest.raises(SettingNeeded) as asked:
            read(None)
        assert [read(format) for format in asked.value.formats()] == pytest.approx([0.3, 1 - np.exp(-0.3)])


def _q(file, format):
    return 1 - np.exp(-read_mortality(file, format=format).rates["total"][0, 0])


def test_a_sheets_name_tells_m_from_q(workbook):
    file = workbook({"mx": [["Probabilities of death, and more"], ["age", 2018, 2019], [90, 0.3, 0.3]]})
    assert read_mortality(file).rates["total"][0, 0] == 0.3


@pytest.mark.parametrize("title", ["Mortality improvement rates", "Reduction factors", "Survival probabilities"])
def test_other_rates_are_no_mortality(save, title):
    with pytest.raises(InputError, match="does not seem to hold death rates"):
        read_table(save(f"{title}\nage,rate\n70,0.01\n71,0.02\n"))


def test_a_scale_that_states_its_own_sign(save):
    file = save("Negative values are improvements\nage,rate\n70,-0.02\n71,0.001\n72,0.001\n")
    with pytest.raises(SettingNeeded) as asked:
        read_improvement(file)
    table = read_table(
        save("age,qx\n70,0.1\n71,0.2\n72,1\n", "base.csv"),
        improvement=file,
        base_year=2020,
        improvement_format=asked.value.formats()[0],
    )
    assert table.q("male", 70, 2021) == pytest.approx(0.098)


def test_a_sheet_for_each_birth_year(workbook):
    sheets = {
        str(year): [[f"Born in {year}"], ["age", "qx"], [70, q], [71, 1]] for year, q in ((1949, 0.2), (1950, 0.1))
    }
    file = workbook(sheets)
    assert read_table(file).q("male", 70, [2019, 2020]).tolist() == [0.2, 0.1]
    with pytest.raises(InputError, match="by birth cohort"):
        read_mortality(file)


def test_ages_across_are_read_alike(save):
    file = save("Made up\nYear,70,71\n2018,0.02,0.03\n2019,0.01,0.04\n", "DeathProbsE_F_Hist.csv")
    table = read_table(file)
    assert (table.sexes, table.q("female", [71, 70], [2018, 2019]).tolist()) == (("female",), [0.03, 0.01])
    assert read_mortality(file, sex="female").rates["female"][1, 0] == pytest.approx(-np.log(0.97))
    with pytest.raises(InputError, match="row 3"):
        read_table(save("Year,70,71\n2018,0.02,1\n2019,oops,1\n"))


def test_ages_from_one_birthday_to_the_next(save):
    table = read_table(save("Age (years),qx\n98–99,0.3\n99–100,0.4\n100 and over,1\n"))
    assert table.cohort("male", 98, 2020).tolist() == [0.3, 0.4, 1]


def test_eurostats_life_table_gives_the_rate_that_is_wanted(save):
    rows = [f"A,{name},M,Y70,XX\t{rate}\t{rate}" for name, rate in (("DEATHRATE", 0.3), ("PROBDEATH", 0.26))]
    file = save("\n".join(["freq,indic_de,sex,age,geo\\TIME_PERIOD\t2018\t2019", *rows]))
    assert read_table(file).q("male", 70, 2019) == 0.26
    assert read_mortality(file).rates["male"][0, 0] == 0.3
    assert read_mortality(file, format=FileFormat(measure="q")).rates["male"][0, 0] == pytest.approx(-np.log(0.74))


def test_the_ons_gives_q_if_that_is_asked(workbook):
    file = workbook({"2019": [["Made up"], ["Males"], ["age", "mx", "qx"], [90, 0.3, 0.26]]})
    assert read_mortality(file, format=FileFormat(measure="q")).rates["male"][0, 0] == pytest.approx(-np.log(0.74))


@pytest.mark.parametrize(
    "words",
    [
        ("Beschriftungen", "Geschlecht", "Frauen", "Weniger als 1 Jahr", "1 Jahr", "Insgesamt"),
        ("Libellés", "Sexe", "Femmes", "Moins de 1 an", "1 an", "Total"),
    ],
)
def test_eurostats_workbook_in_german_and_french(workbook, words):
    labels, sex, women, *ages = words

    def sheet(dataset, years, figure):
        top = [["Dataset:", f"Made up [{dataset}]"], [sex, women], ["TIME", *years], [f"AGE ({labels})"]]
        return workbook({"1": top + [[age, *[figure] * len(years)] for age in ages]}, f"{figure}.xlsx")

    data = read_mortality(sheet("demo_magec", ["2019"], 2), sheet("demo_pjan", ["2019", "2020"], 1000))
    assert (data.ages.tolist(), data.rates["female"].tolist()) == ([0, 1], [[0.002], [0.002]])


def test_a_part_of_a_year_at_cdc_wonder_is_left_out(save):
    head = "Notes\tYear\tYear Code\tSingle-Year Ages\tSingle-Year Ages Code\tDeaths\tPopulation\n"
    file = save(head + "\t2022\t2022\t70 years\t70\t20\t1000\n\t2023 (partial)\t2023\t70 years\t70\t5\t1000\n")
    with pytest.warns(LongevityWarning, match="only a part of 2023"):
        assert read_mortality(file).rates["total"].tolist() == [[0.02]]


def test_advice_on_an_argument_is_a_value(save):
    file = save("age,1950,1951\n0,0.1,0.2\n1,0.3,0.4\n")
    with pytest.raises(ArgumentNeeded) as asked:
        read_table(file)
    assert [read_table(file, **answer).q("male", 1, 1951) for answer in asked.value.suggestions] == [0.4, 0.3]


@pytest.mark.parametrize("rows", ["age,male,female\n99,400,300\n100,1000,1000\n", "age,q\n99,40\n100,100\n"])
def test_advice_on_a_unit_is_one_that_fits(save, rows):
    with pytest.raises(SettingNeeded) as asked:
        read_table(save(rows))
    rates = [read_table(save(rows), format=each).q("male", 99, 2020) for each in asked.value.formats()]
    assert rates[0] == 0.4


def test_counts_are_not_offered_as_rates(save):
    with pytest.raises(InputError, match="holds counts, not rates"):
        read_table(save("age,deaths,exposure\n70,20,1000\n"))


def test_a_cover_sheet_counts_as_a_note(workbook):
    file = workbook({"Notes": [["All rates are for males"]], "Rates": [["age", "qx"], [99, 0.4], [100, 1]]})
    assert read_table(file).sexes == ("male",)
    counts = [["age", "year", "deaths", "exposure"], [90, 2019, 200, 1000]]
    file = workbook({"Notes": [["We give initial exposed to risk"]], "Data": counts})
    assert read_mortality(file).exposures["total"][0, 0] == 900


@pytest.mark.parametrize("read", [read_table, read_mortality])
def test_hmds_central_rates_cannot_be_called_q(save, read):
    rows = "".join(f"  2019  {age}  0.200000  0.300000\n" for age in range(95, 101))
    file = save(f"Madeland, Death rates (period 1x1)\tLast modified: 01 Jan 2020\n\n  Year  Age  Female  Male\n{rows}")
    with pytest.raises(InputError, match="central rates"):
        read(file, format=FileFormat(measure="q"))


def test_a_table_sexed_by_its_description_still_answers_for_both_sexes_together(outside):
    table = read_table(outside / "tables/t2386.xml")
    with pytest.warns(UserWarning, match="was used for sex 'total'"):
        assert table.q("total", 70, 2020) == table.q("male", 70, 2020) == 0.01973
