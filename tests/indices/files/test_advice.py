"""Following what an error suggests must read the file. All figures are made up."""

import tomllib

import pandas as pd
import pytest

from hedging import read_book, read_curve
from indices import read_mortality
from indices.files import FileFormat
from indices.files.advice import SettingNeeded
from indices.tables import read_improvement, read_table


def members(file, format):
    return read_book(file, format)


CASES = [
    (members, "sex;age;pension\nm;70;1.234\n", 2),
    (members, "sex,dob,pension\nm,03/04/1950,1000\n", 2),
    (members, "sex,age,pension,pension\nm,70,1000,2000\n", 2),
    (members, "sex,age,pension,Annual pension\nm,70,1000,2000\n", 2),
    (read_mortality, "age,2018,2019\n70,0.02,0.021\n", 2),
    (read_mortality, "country,year,age,mx\nNL,2019,70,0.02\nBE,2019,70,0.03\n", 2),
    (read_mortality, "Per thousand\nyear,age,qx\n2019,70,0.9\n", 4),
    (read_mortality, "year,age,mx\n2019,70,20\n", 2),
    (read_mortality, "year,age,mx\n2019,99,0.4\n2019,100,1\n", 1),
    (read_mortality, "year,age,deaths,population\n2018,70,20,1000\n2019,70,20,1100\n", 3),
    (read_mortality, "Population on 1 January\nyear,age,deaths,exposure\n2018,70,20,1000\n2019,70,20,1100\n", 2),
    (read_table, "sex,age,year,rate\nmale,98,2019,0.40\nmale,99,2019,0.45\n", 2),
    (read_table, "age,Employee,Retiree\n99,0.3,0.4\n100,1,1\n", 2),
    (read_table, ",Males,,Females,\nage,Employee,Retiree,Employee,Retiree\n99,0.3,0.4,0.2,0.3\n100,1,1,1,1\n", 2),
    (read_table, "age,m\n98,0.3\n99,0.4\n", 2),
    (read_table, "age,deaths,exposure,rate\n98,30,100,0.3\n", 2),
    (read_table, "age,male,female\n98,0.3,0.2\n99,0.4,0.3\n\nNote: these are central rates\n", 2),
    (read_table, "age,qx,qx\n99,0.3,0.4\n100,1,1\n", 2),
    (read_table, "table,age,q\nA,99,0.3\nA,100,1\nB,99,0.4\nB,100,1\n", 2),
    (read_table, "age,1,2,ultimate\n98,0.1,0.2,0.3\n99,0.11,0.21,1\n", 2),
    (read_table, "Per thousand\nage,male,female\n20,0.3,0.2\n", 4),
    (read_table, "age,mx\n50,3\n51,4\n", 2),
    (read_improvement, "age,improvement\n70,-0.02\n", 2),
    (read_curve, "Rates in percent\nterm,zero\n1,0.1\n", 2),
    (read_curve, "term,zero (%)\n1,0.1\n", 2),
    (read_curve, "Spot rates\nDate,1Y,2Y\n01/02/2025,0.02,0.03\n", 2),
]


@pytest.mark.parametrize(("read", "text", "choices"), CASES)
def test_each_suggestion_reads_the_file(tmp_path, read, text, choices):
    (file := tmp_path / "a.csv").write_text(text)
    with pytest.raises(SettingNeeded) as asked:
        read(file, format=None)
    assert len([read(file, format=format) for format in asked.value.formats()]) == choices
    # The message's own words can be pasted into a deal file.
    written = str(asked.value).rpartition("the format setting ")[2].split(" or ")[0]
    end = written.index("}") + 1 if "{" in written else written.index('"', written.index('"') + 1) + 1
    assert tomllib.loads(written[:end]) == asked.value.suggestions[0]


def test_suggested_sheets_hold_rates_and_a_pair_comes_first(tmp_path):
    with pd.ExcelWriter(file := tmp_path / "a.xlsx") as book:
        for name, value in {"qx men": 0.4, "qx women": 0.3, "ex men": 2.1, "ex women": 2.4}.items():
            pd.DataFrame({"x": range(90, 101), "q": value}).to_excel(book, sheet_name=name, index=False)
    with pytest.raises(SettingNeeded) as asked:
        read_table(file)
    sexes = [read_table(file, format=format).sexes for format in asked.value.formats()]
    assert sexes == [("male", "female"), ("male",), ("female",)]


def test_a_column_is_chosen_by_its_letter_unless_a_header_is_that_letter(tmp_path):
    (file := tmp_path / "a.csv").write_text("age,C,other\n99,0.3,0.4\n100,1,1\n")
    rates = [
        read_table(file, format=FileFormat(columns={"q": text})).q("male", 99, 2020) for text in ("B", "C", "column C")
    ]
    assert rates == [0.3, 0.3, 0.4]


def test_advice_for_an_improvement_says_where_it_goes(tmp_path, longevity):
    (tmp_path / "a.csv").write_text("age,q\n99,0.4\n100,1\n")
    (tmp_path / "b.csv").write_text("age,low,high\n99,0.01,0.02\n")
    command = ["annuity", "--table", tmp_path / "a.csv", "--improvement", tmp_path / "b.csv", "--base-year", 2019]
    command += ["--sex", "male", "--age", 99, "--year", 2020, "--rate", 0, "--json"]
    assert "--improvement-format" in longevity(*command).err
    assert longevity(*command, "--improvement-format", "columns.q=high").json["value"] == pytest.approx(2 - 0.392)


def test_a_non_breaking_space_in_a_deal_is_named(tmp_path, longevity):
    (tmp_path / "deal.toml").write_text("[valuation]\ndate\xa0= 2019-12-31\n", "utf-8")
    assert "non-breaking space (U+00A0) in column 5" in longevity("quote", tmp_path / "deal.toml").err
