"""The small tables here are made up."""

import csv
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from indices.errors import InputError
from indices.files import FileFormat
from indices.tables import read_improvement, read_table, table

PERIOD = "age,male,female\n98,0.3125,0.25\n99,0.4,1\n100,1,\n101,,\n"


@pytest.fixture
def saved(tmp_path):
    def save(text, name="table.csv", encoding="utf-8"):
        (tmp_path / name).write_text(text, encoding=encoding)
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (PERIOD, "utf-8-sig"),
        (PERIOD.replace(",", "\t"), "utf-16"),
        ("Sterbetafel\n\nAlter;Männer;Frauen\n98;0,3125;0,25\n99;0,4;1\n100;1;\n", "cp1252"),
        ("x,qx,qy\n100,1,0\n99,0.4,1\n98,0.3125,0.25\n", "utf-8"),
        ("sex,age,q\nM,98,31.25%\nM,99,40%\nM,100,100%\nF,98,25%\nF,99,100%\n", "utf-8"),
        ("age,male ‰,female ‰\n98,312.5,250\n99,400,1000\n100,1000,\n", "utf-8"),
    ],
)
def test_a_period_table_however_it_was_saved(saved, text, encoding):
    read = read_table(saved(text, encoding=encoding))
    assert read.last_age == 100
    assert read.cohort("male", 98, 2025).tolist() == [0.3125, 0.4, 1]
    assert read.cohort("female", 98, 2025).tolist() == [0.25, 1]


def test_a_published_table_comes_back_from_a_workbook(tmp_path):
    frame = table("dav2004r-first-aggregate").to_frame(1999)
    frame.to_excel(tmp_path / "table.xlsx")
    pd.testing.assert_frame_equal(read_table(tmp_path / "table.xlsx").to_frame(), frame)


def test_columns_of_years_need_their_meaning(saved):
    file = saved("age,1930,1931,1932\n0,0.11,0.12,0.13\n1,0.21,0.22,0.23\n2,1,1,1\n")
    assert read_table(file, across="year").cohort("male", 0, 1931).tolist() == [0.12, 0.23, 1]
    assert read_table(file, across="birth_year").cohort("male", 0, 1931).tolist() == [0.12, 0.22, 1]
    with pytest.raises(InputError, match="calendar years or birth years"):
        read_table(file)
    with pytest.raises(InputError, match="birth years run from 1930 to 1932"):
        read_table(file, across="birth_year").q("male", 0, 1940)


@pytest.mark.parametrize(
    "text",
    [
        "issue age,1,2,ultimate\n97,0.11,0.22,0.33\n98,0.12,0.23,0.34\n99,0.13,0.24,1\n",
        "attained age,0,1,ultimate\n97,0.11,,\n98,0.12,0.22,\n99,0.13,0.23,0.33\n100,,0.24,0.34\n101,,,1\n",
        "issue age,1.0,2.0,3+\n97,0.11,0.22,0.33\n98,0.12,0.23,0.34\n99,0.13,0.24,1\n",
        "age,duration,q\n97,1,0.11\n98,2,0.22\n99,ultimate,0.33\n100,ultimate,0.34\n101,ultimate,1\n",
    ],
)
def test_select_layouts(saved, text):
    assert read_table(saved(text)).cohort("male", 97, 2025, 0).tolist() == [0.11, 0.22, 0.33, 0.34, 1]


def test_a_trend_and_an_improvement_are_told_apart(saved):
    base = saved(PERIOD)
    for header, factor in (("trend", np.exp(-0.2)), ("improvement", 0.98**10)):
        scale = saved(f"age,{header}\n98,0.02\n99,0.02\n", "scale.csv")
        beside = saved(f"age,q,{header}\n98,0.3125,0.02\n99,1,0.02\n", "both.csv")
        for read in (read_table(base, improvement=scale, base_year=2020), read_table(beside, base_year=2020)):
            assert read.q("male", 98, 2030) == pytest.approx(0.3125 * factor)
    by_year = read_improvement(saved("age,2021,2022\n98,0.01,0.02\n99,0.01,0.02\n", "scale.csv"))
    assert read_table(base, improvement=by_year, base_year=2020).q("female", 98, 2023) == pytest.approx(
        0.2475 * 0.98**2
    )


def test_a_file_for_each_sex(saved):
    files = {"male": saved("age,q\n99,0.4\n100,1\n", "m.csv"), "female": saved("age,q\n99,0.3\n100,1\n", "f.csv")}
    assert read_table(files).to_frame().loc[99].tolist() == [0.4, 0.3]


def test_blank_trailing_cells_do_not_lengthen_an_xtbml_table(saved):
    read = read_table(
        saved(
            "<XTbML><ContentClassification><TableName>Made up, Female</TableName></ContentClassification><Table>"
            '<MetaData><AxisDef id="Age"><MaxScaleValue>101</MaxScaleValue></AxisDef></MetaData>'
            '<Values><Axis><Y t="99">0.4</Y><Y t="100">1</Y><Y t="101"></Y></Axis></Values></Table></XTbML>',
            "table.xml",
        )
    )
    assert read.to_frame().to_dict() == {"female": {99: 0.4, 100: 1}}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("age,q\n98,0.3\n100,1\n", "no rate for age 99"),
        ("age,q\n98,0.3\n99,\n100,1\n", "no rate for age 99"),
        ("age,q\n98,0.3\n98,0.4\n99,1\n", "row 3: a second rate for age 98"),
        ("age,q\n98,30\n99,100\n", "above 1"),
        ("age,1,2,ultimate\n98,0.1,0.2,0.3\n99,0.1,0.2,1\n", "'attained age' or 'issue age'"),
        ("age,q,trend\n98,0.3,0.01\n99,1,0.01\n", "base_year"),
        ("<html></html>", "no XTbML"),
    ],
)
def test_faults_are_named(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_table(saved(text))


@pytest.mark.filterwarnings("ignore:.*gets q = 1")
def test_the_soas_copy_of_the_avoe_is_the_bundled_one(outside):
    read, ages = read_table(outside / "tables/t2959.xml"), np.arange(122)
    assert read.sexes == ("male",)
    np.testing.assert_array_equal(read.q("male", ages, 2001), table("avoe2005r").q("male", ages, 2001))


def test_the_soas_csv_export(outside):
    with (outside / "tables/t17.csv").open(encoding="cp1252") as file:
        rates = {int(row[0]): float(row[1]) for row in csv.reader(file) if row and row[0].isdigit()}
    assert read_table(outside / "tables/t17.csv").to_frame().to_dict() == {"female": rates}


@pytest.mark.filterwarnings("ignore:.*gets q = 1")
def test_the_soas_select_and_ultimate_table(outside):
    select, ultimate = ElementTree.parse(outside / "tables/t1152.xml").findall("Table")
    read = read_table(outside / "tables/t1152.xml")
    for row in select.findall("Values/Axis"):
        age, early = int(row.get("t")), [float(y.text) for y in row.iter("Y") if y.text]
        late = [float(y.text) for y in ultimate.iter("Y") if int(y.get("t")) >= age + len(early)]
        rates = read.cohort(read.sexes[0], age, 2001, 0).tolist()
        assert rates[:-1] == (early + late)[: len(rates) - 1]
        assert age + len(rates) - 1 == 120


@pytest.mark.parametrize("across", [False, True])
def test_the_source_says_what_was_inferred(tmp_path, across):
    text = "Made up, by calendar year\nage,2020\n99,0.4\n100,1\n" if across else "Made up\nage,q (%)\n99,40\n100,100\n"
    (tmp_path / "own.csv").write_text(text)
    own = read_table(tmp_path / "own.csv")
    assert own.q("male", 99, 2020) == 0.4
    assert "Row 1 was passed over as a title" in own.source
    assert ("read as percent" in own.source) != across


@pytest.mark.filterwarnings("ignore:.*ends at age")
def test_rates_per_thousand_by_their_title_do_not_pass_for_decimals(tmp_path):
    (file := tmp_path / "own.csv").write_text(
        "Made up, in Promille\nAlter;Männer;Frauen\n20;0,3;0,2\n", encoding="utf-8"
    )
    with pytest.raises(InputError, match=r'units = \{q = "per-mille"\}'):
        read_table(file)
    assert read_table(file, format=FileFormat(units={"q": "per-mille"})).q("female", 20, 2020) == pytest.approx(2e-4)
    file.write_text("Made up, in %\nage,q\n20,0.03%\n", encoding="utf-8")
    assert read_table(file).q("male", 20, 2020) == pytest.approx(3e-4)
