"""The member file's columns, on made-up members. Dialects are tested in tests/indices/files."""

import csv
from datetime import date

import pandas as pd
import pytest

from hedging.book.member_file import read_members
from indices.errors import InputError, LongevityWarning
from indices.files import FileFormat

pytestmark = pytest.mark.filterwarnings("error::indices.errors.LongevityWarning")

EVERY_COLUMN = {
    "id": ("Personalnummer", "007", "007"),
    "sex": ("Geschlecht", "w", "female"),
    "pension": ("Jahresrente", "12.345,60 €", 12345.6),
    "birth_date": ("Geburtsdatum", "25.03.1950", pd.Timestamp("1950-03-25")),
    "age": ("Alter", "74,5", 74.5),
    "count": ("Anzahl", "1.200", 1200),
    "start_age": ("Rentenbeginnalter", "65", 65),
    "end_age": ("Endalter", "90", 90),
    "guarantee_years": ("Garantiezeit", "10", 10),
    "escalation": ("Dynamik", "1,5 %", 0.015),
    "mortality_multiple": ("Sterblichkeitsfaktor", "110 %", 1.1),
    "pension_start": ("Rentenbeginn", "01.04.2015", pd.Timestamp("2015-04-01")),
    "spouse_sex": ("Geschlecht Ehegatte", "m", "male"),
    "spouse_birth_date": ("Geburtsdatum Ehegatte", "02.11.1946", pd.Timestamp("1946-11-02")),
    "spouse_age": ("Alter Ehegatte", "78", 78),
    "spouse_fraction": ("Hinterbliebenensatz", "60 %", 0.6),
    "death_date": ("Todesdatum", "30.06.2024", pd.Timestamp("2024-06-30")),
    "spouse_death_date": ("Todesdatum Ehegatte", "31.07.2024", pd.Timestamp("2024-07-31")),
    "status": ("Zustand", "Rentnerin", "retired"),
}


@pytest.fixture
def read(tmp_path):
    def members(*lines, valuation_date=None, **format):
        (tmp_path / "members.csv").write_text("\n".join(lines), encoding="utf-8")
        return read_members(tmp_path / "members.csv", FileFormat(**format), valuation_date=valuation_date)

    return members


@pytest.mark.parametrize("german", [False, True])
def test_every_column(read, german):
    headers, cells, values = zip(*EVERY_COLUMN.values(), strict=True)
    members = read(";".join(headers if german else EVERY_COLUMN), ";".join(cells))
    assert members.frame.iloc[0].to_dict() == {"row": 2, **dict(zip(EVERY_COLUMN, values, strict=True))}


def test_a_clean_book_is_what_the_csv_module_reads(expected):
    path = expected / "deal" / "members.csv"
    with path.open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    frame = read_members(path).frame
    assert frame["pension"].tolist() == [float(row["pension"]) for row in rows]
    assert frame["sex"].str[0].tolist() == [row["sex"][0].lower() for row in rows]
    assert frame["birth_date"].dt.date.tolist() == [date.fromisoformat(row["birth_date"]) for row in rows]


def test_a_monthly_pension_is_converted_openly(read):
    with pytest.warns(LongevityWarning, match="multiplied by 12"):
        assert read("sex;age;Monatsrente", "m;70;100,10").frame["pension"].tolist() == [1201.2]
    members = read("sex,age,pension", "m,70,100.10", units={"pension": "month"})
    assert members.frame["pension"].tolist() == [1201.2]
    assert "multiplied by 12" in members.notes[0]


def test_a_bare_rente_may_be_monthly(read):
    with pytest.warns(LongevityWarning, match="'Rente' .* read as a yearly pension"):
        assert read("sex,age,Rente", "m,70,100").frame["pension"].tolist() == [100]
    assert read("sex,age,Rente", "m,70,100", units={"pension": "year"}).frame["pension"].tolist() == [100]


@pytest.mark.parametrize(
    "lines",
    [
        ["Monthly pensions in EUR", "sex,age,pension", "m,70,100"],
        ["sex,age,pension", "m,70,100", "", "Alle Beträge in TEUR"],
        ["sex,age,pension,frequency", "m,70,100,monthly"],
    ],
)
def test_a_hint_of_another_unit_stops_the_read(read, lines):
    with pytest.raises(InputError, match="setting units"):
        read(*lines)
    assert read(*lines, units={"pension": "year"}).frame["pension"].tolist() == [100]


@pytest.mark.parametrize("other", ["Jahresrente", "Monatsrente"])
def test_two_columns_that_could_each_be_the_pension(read, other):
    lines = f"sex,age,pension,{other}", "m,70,100,900"
    with pytest.raises(InputError, match=r"could (each )?be the pension|each could be the pension"):
        read(*lines)
    assert read(*lines, columns={"pension": "pension"}).frame["pension"].tolist() == [100]


@pytest.mark.parametrize(
    ("header", "cell", "fault"),
    [
        ("id", "1", "id '1' is a duplicate of row 2"),
        ("count", "0", "is below 1"),
        ("count", "2.5", "not a whole number"),
        ("escalation", "3", "write 0.03 or 3%"),
        ("spouse_fraction", "60", "is above 1"),
        ("mortality_multiple", "0", "never dying"),
        ("death_date", "1955-01-01", "is before birth_date"),
        ("spouse_birth_date", "2025-01-01", "after the valuation date"),
        ("status", "married", 'status = ""'),
        ("status", "deferred", "give start_age or pension_start"),
    ],
)
def test_bad_cells(read, header, cell, fault):
    lines = f"sex,birth_date,pension,{header}", "m,1950-01-01,1," + "1" * (header == "id"), f"f,1960-01-01,1,{cell}"
    with pytest.raises(InputError, match=f"1 bad row:\n  row 3: .*{fault}"):
        read(*lines, valuation_date=date(2024, 12, 31))


def test_all_kinds_of_fault_come_in_one_report(read):
    with pytest.raises(InputError, match=r"(?s)3 bad rows.*2: .*negative.*3: .*empty.*4: .*after the valuation date"):
        read("sex,dob,pension", "m,1950-01-01,-1", "f,,1", "f,2050-01-01,1", valuation_date=date(2024, 12, 31))


def test_a_deferred_member_with_a_start_is_read(read):
    frame = read("sex,age,pension,status,start_age", "m,55,1,deferred,65").frame
    assert frame.loc[0, ["status", "start_age"]].tolist() == ["retired", 65]


def test_the_valuation_date_settles_most_two_digit_birth_years(read):
    lines = "sex,dob,pension", "m,25.03.31,1"
    with pytest.raises(InputError, match=r"1931 or 2031.*century"):
        read(*lines)
    assert read(*lines, valuation_date=date(2024, 12, 31)).frame["birth_date"][0].year == 1931


@pytest.mark.parametrize(
    ("lines", "warning"),
    [
        (["sex,dob,pension", "m,1950-01-01,1", "m,1950-01-01,1"], "duplicate an earlier one, first row 3"),
        (["sex,age,pension", "m,70,100", "f,70,200", "Total,,900"], "gives '900' .* add up to 300"),
        (["sex,age,pension,widow's pension", "m,70,100,60", "f,70,200,0"], "was not read"),
        (["sex,age,pension,deceased", "m,70,100,Y", "f,70,200,N"], "every member counts as alive"),
        (["sex,age,dob,pension", "m,70,1954-01-01,1", "m,60,1964-01-01,1", "m,80,1984-01-01,1"], "first row 4"),
    ],
)
def test_likely_slips_give_a_warning_and_no_row_is_dropped(read, lines, warning):
    with pytest.warns(LongevityWarning, match=warning):
        members = read(*lines)
    assert len(members.frame) == sum(line[:2] in ("m,", "f,") for line in lines)


def test_several_currencies_are_refused(read):
    with pytest.raises(InputError, match="EUR, GBP"):
        read("sex,age,pension,currency", "m,70,1,EUR", "f,70,1,GBP")


def test_what_a_blank_stands_for_is_noted(read):
    assert read("sex,age,pension,count", "m,70,1,5", "f,70,1,").notes == (
        "'count' is empty in 1 row(s), which means one life.",
    )


@pytest.mark.parametrize(
    "text",
    [
        "Weekly pensions\nsex,age,pension\nm,70,100\n",
        "Renten vierteljährlich\nsex,age,pension\nm,70,100\n",
        "sex,age,pension,frequency\nm,70,100,M\n",
        "sex,age,pension,Zahlweise\nm,70,100,4\n",
    ],
)
def test_no_shorter_period_passes_for_a_year(tmp_path, text):
    (file := tmp_path / "members.csv").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match="may not be yearly"):
        read_members(file)
    assert read_members(file, FileFormat(units={"pension": "year"})).frame["pension"].tolist() == [100]


@pytest.mark.parametrize("header", ["Spouse %", "Spouse (%)", "Spouse's pension %", "Partner pct", "Witwenrente in %"])
def test_a_percent_sign_makes_a_spouse_column_the_fraction(header):
    file = pd.DataFrame({"sex": ["m"], "age": 70, "pension": 9000, "spouse_age": 67, header: 50})
    assert read_members(file).frame["spouse_fraction"].tolist() == [0.5]


def test_a_spouse_flag_is_not_taken_for_the_fraction():
    file = pd.DataFrame({"sex": ["m"], "age": 70, "pension": 9000, "Spouse": 1})
    with pytest.warns(LongevityWarning, match="'Spouse' .* was not read"):
        assert "spouse_fraction" not in read_members(file).frame
