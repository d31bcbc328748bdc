"""Finding the header and the records among titles, notes and totals."""

import pandas as pd
import pytest

from indices.errors import InputError, LongevityWarning
from indices.files import FileFormat
from indices.files.table import read_table

FIELDS = {"sex": ["Geschlecht"], "age": ["Alter"], "amount": ["annual amount"], "escalation": []}
CLEAN = "sex;age;amount\nm;65;100\nf;70;200\nf;75;300\n"


def read(source, **format):
    table = read_table(source, FIELDS, required=["sex", "age", "amount"], format=FileFormat(**format))
    values = [table.sexes("sex").tolist(), table.numbers("age", 0).tolist(), table.numbers("amount", 0).tolist()]
    table.check()
    return table, values


@pytest.mark.parametrize(
    "text",
    [
        "Made-up scheme, by sex, age and amount\nAs at;31.12.2024\n\n" + CLEAN,
        CLEAN + "\nSource: made up\n* before tax\nPrinted on;2025-01-05\n",
        CLEAN + "Total;;600\n",
        CLEAN + ";Total;600\n",
        CLEAN + "Summe;;600\n",
        CLEAN + ";;600\n",
        CLEAN + ";;\n;;\n",
        ";;;;\n;sex;age;;amount\n;m;65;;100\n;;;;\n;f;70;;200\n\n;f;75;;300",
        " Annual_Amount (€) ;GESCHLECHT;alter;name\n100;m;65;a\n200;f;70;b\n300;f;75;c\n",
        CLEAN.replace("amount\n", "amount\n;years;EUR\n"),
        CLEAN.replace("f;75", "sex;age;amount\nf;75"),
    ],
)
def test_layouts_give_the_clean_result(save, text):
    assert read(save(text))[1] == [["male", "female", "female"], [65, 70, 75], [100, 200, 300]]


def test_whatever_is_passed_over_is_noted(save):
    table, _ = read(save("Made-up scheme\n" + CLEAN.replace("amount", "amount;name") + "Total;;600\nSource: none\n"))
    assert table.notes == [
        "Row 1 was passed over as a title: 'Made-up scheme'.",
        "Row 6 was passed over as the totals row: 'Total 600'.",
        "Row 7 was passed over as a note: 'Source: none'.",
        "Columns not read: 'name'.",
    ]


@pytest.mark.parametrize("last", [";;601", "m;;", "x;80;5", ";80;", "#N/A;#N/A;#N/A", "Total;;600\nm;80;1"])
def test_a_broken_last_record_is_never_taken_for_a_note(save, last):
    with pytest.raises(InputError, match="1 bad row:\n  row 5:"):
        read(save(CLEAN + last))


def test_a_note_that_could_be_a_record_gives_a_warning(save):
    with pytest.warns(LongevityWarning, match="Row 4 .* holds a figure: 'van der Berg 1200'"):
        read(save("name;sex;age;amount\nSmith;m;65;100\n\nvan der Berg;;;1200\n"))


def test_an_unquoted_thousands_comma_is_a_bad_row(save):
    for text in ("sex,age,amount\nm,65,900\nf,70,12,000\n", "sex,age,amount,\nm,65,900,\nf,70,12,000\n"):
        with pytest.raises(InputError, match="row 3: its cells do not line up"):
            read(save(text))


@pytest.mark.parametrize("name", ["table.csv", "table.xlsx", "table.xls", "table.ods"])
def test_bad_rows_come_at_once_by_the_number_that_the_user_sees(save, name):
    rows = [[], ["Title"], ["sex", "age", "amount"], ["m", 65, 1], [], ["x", 65, -1], *[["f", -1, 1]] * 24]
    with pytest.raises(InputError) as error:
        read(save(rows, name))
    first, *faults, last = str(error.value).splitlines()
    assert first.endswith("has 25 bad rows:")
    assert [int(fault.split()[1].rstrip(":")) for fault in faults] == list(range(6, 26))
    assert "sex 'x'" in faults[0]
    assert "amount '-1'" in faults[0]
    assert last == "  and 5 more."


def test_a_data_frames_rows_go_by_its_labels():
    with pytest.raises(InputError, match="row 17:"):
        read(pd.DataFrame({"sex": ["m", None], "age": 65, "amount": 1}, index=[3, 17]))


def test_headers_can_be_mapped(save):
    path = save(CLEAN.replace("amount", "JR_24"))
    with pytest.raises(InputError, match=r"no column for amount.*'JR_24'.*columns = \{amount"):
        read(path)
    assert read(path, columns={"amount": "JR_24"})[1][2] == [100, 200, 300]
    with pytest.raises(InputError, match="no column 'JR_25'"):
        read(path, columns={"amount": "JR_25"})
    with pytest.raises(InputError, match="Did you mean 'amount'"):
        read(path, columns={"amout": "JR_24"})


def test_the_header_row_can_be_named(save):
    assert read(save(CLEAN + "\nage;sex;amount\n90;m;5\n"), header_row=6)[1] == [["male"], [90], [5]]


def test_a_misspelt_optional_header_gives_a_warning(save):
    with pytest.warns(LongevityWarning, match="'escalaton' .* was not read"):
        read(save("sex;age;amount;escalaton\nm;65;1;0.02\n"))


@pytest.mark.parametrize(
    "given",
    [
        {"decimal": ";"},
        {"date_order": "british"},
        {"century": 19},
        {"header_row": 0},
        {"sex_codes": {"1": "boy"}},
        {"units": {"rate": "bp"}},
        {"columns": "pension"},
        {"delimiter": ";;"},
        {"encoding": "klingon"},
        {"measure": "mu"},
        {"exposure_kind": "final"},
    ],
)
def test_bad_settings_are_named(given):
    with pytest.raises(InputError, match=next(iter(given))):
        FileFormat(**given)
