"""A table's title, sheet, header and shape are held against what the reader would assume. All figures are made up."""

import numpy as np
import pandas as pd
import pytest

from indices.data import read_mortality
from indices.errors import InputError, LongevityWarning
from indices.files import FileFormat
from indices.tables import annuity, read_improvement, read_table


@pytest.fixture
def save(tmp_path):
    def write(text, name="table.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


@pytest.fixture
def workbook(tmp_path):
    def write(sheets):
        with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
            for name, rows in sheets.items():
                pd.DataFrame([dict(enumerate(row)) for row in rows]).to_excel(
                    book, sheet_name=name, header=False, index=False
                )
        return tmp_path / "book.xlsx"

    return write


@pytest.fixture
def xtbml(save):
    """Each part is a description, its axes, and its figures by age, or by age and then the second axis."""

    def ys(cells):
        return "<Axis>" + "".join(f'<Y t="{at}">{value}</Y>' for at, value in cells.items()) + "</Axis>"

    def write(*parts, name="XYZ1", described="", content="Annuitant Mortality", comments=""):
        text = (
            f"<XTbML><ContentClassification><ContentType>{content}</ContentType><TableName>{name}</TableName>"
            f"<TableDescription>{described}</TableDescription><Comments>{comments}</Comments></ContentClassification>"
        )
        for description, axes, cells in parts:
            text += f"<Table><MetaData><TableDescription>{description}</TableDescription>"
            text += "".join(
                f'<AxisDef id="{axis}"><MaxScaleValue>120</MaxScaleValue></AxisDef>' for axis in axes.split()
            )
            nested = isinstance(next(iter(cells.values())), dict)
            values = "".join(f'<Axis t="{age}">{ys(row)}</Axis>' for age, row in cells.items()) if nested else ys(cells)
            text += f"</MetaData><Values>{values}</Values></Table>"
        return save(f"{text}</XTbML>", "table.xml")

    return write


def rows(q):
    return [["age", "q"], [99, q], [100, 1]]


@pytest.mark.parametrize(
    "text",
    [
        "Madeupia, Death rates (period 1x1)\tLast modified\n\n"
        " Year Age Female Male\n 2019 95 0.2 0.3\n 2019 96 0.2 0.3\n"
        " 2019 97+ 0.25 0.35\n",
        "sex,age,year,mx\nmale,95,2019,0.3\nmale,96,2019,0.35\n",
        "sex,age,year,m\nmale,95,2019,0.3\nmale,96,2019,0.35\n",
        "year,age,mx male,mx female\n2019,95,0.3,0.2\n2019,96,0.35,0.25\n",
        "Central death rates of men, by calendar year\nage,2018,2019\n95,0.31,0.3\n96,0.36,0.35\n",
    ],
)
def test_central_rates_are_the_same_to_both_readers(save, text):
    assert read_mortality(save(text)).rates["male"][0, -1] == 0.3
    assert read_table(save(text)).q("male", 95, 2019) == pytest.approx(0.259182, abs=5e-7)


def test_a_bare_rate_by_year_is_asked_about_unless_it_ends_in_one(save):
    text = "sex,age,year,rate\nmale,98,2019,0.40\nmale,99,2019,{}\n"
    with pytest.raises(InputError, match='measure = "q" or "m"'):
        read_table(save(text.format(0.45)))
    assert read_table(save(text.format(1))).q("male", 98, 2019) == 0.4


def test_a_life_table_gives_its_q_and_keeps_its_sex(save):
    text = "Madeupia, Life tables ({} 1x1), Males\tLast modified\n\n Year Age mx qx ax lx dx Lx Tx ex\n"
    text += " 1900 108 0.7 0.52 0.5 10 5 7 14 1.4\n"
    text += " 1900 109 0.75 0.54 0.5 5 3 4 6 1.3\n 1900 110+ 0.8 1.0 1.25 2 2 3 3 1.25\n"
    period, cohort = (read_table(save(text.format(kind))) for kind in ("period", "cohort"))
    assert period.sexes == cohort.sexes == ("male",)
    assert period.cohort("male", 109, 1900).tolist() == cohort.cohort("male", 109, 2009).tolist() == [0.54, 1]
    with pytest.raises(InputError, match="birth year"):
        cohort.q("male", 109, 1900)
    one_year = read_table(save(text.format("period")), format=FileFormat(where={"year": "1900"}))
    assert one_year.q("male", 109, 2030) == 0.54


def test_a_cell_that_hmd_leaves_empty_is_never_used(save):
    text = "Madeupia, Death rates (period 1x1)\tLast modified\n\n Year Age Female Male\n"
    text += " 2018 99 0.4 0.5\n 2018 100 0.5 .\n 2019 99 0.4 0.5\n 2019 100 0.5 0.6\n"
    table = read_table(save(text))
    assert table.to_frame(2018).index.tolist() == [99, 101]
    with pytest.raises(InputError, match="no rate for male age 100 in 2018"):
        table.cohort("male", 99, 2018, period=True)


def test_each_sex_gets_its_own_sheet_or_block(save, workbook):
    blocks = save("Males,,,Females,\nage,qx,,age,qx\n99,0.4,,99,0.3\n100,1,,100,1\n")
    for file in (blocks, workbook({"Male": rows(0.4), "Female": rows(0.3)})):
        values = [annuity(read_table(file), sex, 99, 2020, 0).value for sex in ("male", "female")]
        assert values == pytest.approx([1.6, 1.7])


def test_a_mens_table_does_not_serve_women(save, workbook, xtbml):
    part = ("", "Age", {99: 0.4, 100: 1})
    tables = [
        read_table(workbook({"Male": rows(0.4), "Female": rows(0.3)}), format=FileFormat(sheet="Male")),
        read_table(save("age,q\n99,0.4\n100,1\n", "pensioners_male.csv")),
        read_table(xtbml(part, described="Made-up pensioners - Males")),
        read_table(xtbml(part, name="XML00")),
    ]
    assert [table.sexes for table in tables] == [("male",)] * 4
    assert "female" in read_table(xtbml(part, name="Table B (80% male)", described="Male blend")).sexes
    with pytest.raises(InputError, match="was given for female"):
        read_table({"female": xtbml(part, described="Males")})


def test_sheets_for_single_years_are_one_table_and_others_are_a_choice(workbook):
    assert read_table(workbook({"2019": rows(0.4), "2020": rows(0.3)})).q("male", 99, [2019, 2020]).tolist() == [
        0.4,
        0.3,
    ]
    for names in (("Table 1994", "Table 2004"), ("2018-2020", "2019-2021"), ("Retired men", "Active women")):
        with pytest.raises(InputError, match="several sheets"):
            read_table(workbook(dict.fromkeys(names, rows(0.4))))


def test_the_soas_scale_workbook(save, workbook):
    def sheet(sex, rate):
        return [[f"Made-up scale - {sex}"], [None, 2030, 2031, "2032+"], ["≤ 20", 0, 0.01, rate], [21, 0, 0, 0]]

    scale = workbook({"Male": sheet("Male", 0.02), "Female": sheet("Female", 0.03)})
    table = read_table(save("age,q\n19,0.1\n20,0.2\n21,1\n"), improvement=scale, base_year=2029)
    assert table.q("male", 19, 2034) == pytest.approx(0.1 * 0.99 * 0.98**3)
    assert table.q("female", 20, 2032) == pytest.approx(0.2 * 0.99 * 0.97)
    with pytest.raises(InputError, match="holds improvements"):
        read_table(scale)


def test_a_scale_with_the_other_sign(save, xtbml):
    base, text = save("age,q\n99,0.4\n100,1\n"), "age,improvement\n99,-0.02\n100,-0.01\n"
    for given in (
        {"source": base, "improvement": save(text, "s.csv")},
        {"source": save("age,q,improvement\n99,0.4,-0.02\n100,1,0\n", "t.csv")},
    ):
        with pytest.raises(InputError, match="improvement_sign"):
            read_table(**given, base_year=2020)
        for sign, factor in (("negative", 0.98), ("positive", 1.02)):
            table = read_table(**given, base_year=2020, format=FileFormat(improvement_sign=sign))
            assert table.q("male", 99, 2030) == pytest.approx(0.4 * factor**10)
    note = "Values are negative reflecting a decrease in mortality."
    scale = xtbml(("", "Age", {99: -0.02}), content="Projection Scale", comments=note)
    assert read_table(base, improvement=scale, base_year=2020).q("male", 99, 2021) == pytest.approx(0.392)


def test_factors_and_mortality_do_not_pass_for_each_other(save, xtbml):
    factors = {age: round(0.8 + age / 1000, 3) for age in range(20, 100)}
    text = "age,q\n" + "".join(f"{age},{factor}\n" for age, factor in factors.items())
    for file in (xtbml(("", "Age", factors), name="Factoring out factors"), save(f"Reduction factors\n{text}")):
        with pytest.raises(InputError, match="factors or improvements"):
            read_table(file)
    with pytest.warns(LongevityWarning) as heard:
        read_table(save(text))
    assert "hardly rise" in str(heard[0].message)
    mortality = "age,q\n" + "".join(f"{age},{1e-5 * 1.11**age:.6f}\n" for age in range(30, 96))
    assert read_table(save(f"Pensioners, with improvement to 2020\n{mortality}")).first_age == 30
    with pytest.raises(InputError, match="holds factors on q"):
        read_improvement(save(f"Reduction factors\n{text}"))
    with pytest.raises(InputError, match="as mortality does"):
        read_improvement(save(mortality))


SELECT = {97: {1: 0.2, 2: 0.25}, 98: {1: 0.21, 2: 0.26}}
ULTIMATE = ("Ultimate", "Age Duration", {99: 0.4, 100: 1})


@pytest.mark.parametrize(
    ("name", "description", "setting", "second"),
    [("XM00", "", None, 0.25), ("XM92", "", None, 0.26), ("X", "q[x-t]+t", None, 0.26), ("X", "", "selection", 0.25)],
)
def test_british_select_tables(xtbml, name, description, setting, second):
    file = xtbml((description, "Age Duration", SELECT), ULTIMATE, name=name)
    table = read_table(file, format=FileFormat(select_age=setting))
    assert table.cohort("male", 97, 2020, 0).tolist() == [0.2, second, 0.4, 1]
    assert read_table(file, part=2).cohort("male", 99, 2020).tolist() == [0.4, 1]


@pytest.mark.parametrize("axes", ["Age Duration", "Age"])
def test_a_select_period_of_one_year(xtbml, axes):
    table = read_table(xtbml(("Select", axes, {98: 0.2, 99: 0.25}), ULTIMATE))
    assert table.cohort("male", 98, 2020, 0).tolist() == [0.2, 0.4, 1]


def test_select_rates_for_every_fifth_age_serve_no_other(xtbml):
    ultimate = ("", "Age", dict.fromkeys(range(92, 100), 0.4) | {100: 1})
    table = read_table(xtbml(("", "Age Duration", {90: SELECT[97], 95: SELECT[98]}), ultimate))
    assert table.q("male", 96, 2020, 1) == 0.26
    with pytest.raises(InputError, match="selected at age 93"):
        table.q("male", 93, 2020, 0)


def test_ultimate_rates_listed_by_issue_age(xtbml):
    q = 1e-4 * 1.09 ** np.arange(101)
    select = {age: {year + 1: 0.9 * q[age + year] for year in range(15)} for age in range(81)}
    for ultimate in (q[15:96], q[:81]):
        table = read_table(xtbml(("", "Age Duration", select), ("", "Age", dict(enumerate(ultimate)))))
        assert table.q("male", 70, 2020) == pytest.approx(q[70])


def test_survivors_by_generation_under_swapped_axes(xtbml):
    lives = {97: {1901: 1}, 98: {1900: 1, 1901: 0.8}, 99: {1900: 0.5, 1901: 0.2}, 100: {1900: 0, 1901: 0}}
    table = read_table(xtbml(("", "Year Age", lives), name="Generation table for women"))
    assert table.cohort("female", 97, 1998) == pytest.approx([0.2, 0.75, 1])
    assert table.cohort("female", 98, 1998).tolist() == [0.5, 1]
    with pytest.raises(InputError, match="no rate for female age 97 in 1997"):
        table.q("female", 97, 1997)


def test_a_chosen_column_keeps_the_sex_in_its_header_or_above_it(save):
    file = save("year,age,Men retired,Women retired\n2019,99,0.4,0.3\n2019,100,1,1\n")
    chosen = FileFormat(columns={"q": "Women retired"})
    assert read_table(file, format=chosen).sexes == read_mortality(file, format=chosen).sexes == ("female",)
    file = save(",Males,,Females,,\nage,Active,Retired,Active,Retired,Widows\n99,0.1,0.2,0.3,0.4,0.5\n100,1,1,1,1,1\n")
    assert read_table(file, format=FileFormat(columns={"q": "C"})).sexes == ("male",)
    assert read_table(file, format=FileFormat(columns={"q": "Widows"})).sexes == ("female",)
