"""Made-up member files in the forms that administrators export."""

import warnings

import numpy as np
import pandas as pd
import pytest

import hedging as hg
import indices as ix

TRANCHES = [hg.Tranche("gmp", "Pre88 GMP"), hg.Tranche("Post97 RPI5")]
WIDE = ["Member Ref,Sex,Age,Pre88 GMP,Post97 RPI5,Total Pension", "01,M,70,100.10,900,1000.10", "02,F,66,,450.5,450.5"]
LONG = [
    "Member Ref,Sex,Age,Tranche,Annual Pension",
    "01,M,70,Post97 RPI5,900",
    "02,F,66,post97 rpi5,450.5",
    "01,M,70,Pre88 GMP,100.10",
]


@pytest.fixture
def read(tmp_path):
    def read(lines, format=None, **terms):
        (path := tmp_path / "members.csv").write_text("\n".join(lines), encoding="utf-8")
        return hg.read_book(path, ix.FileFormat(**format or {}), **terms).members.frame

    return read


@pytest.mark.parametrize("lines", [WIDE, LONG])
@pytest.mark.parametrize(("unit", "times"), [({}, 1), ({"pension": "month"}, 12)])
def test_tranches_are_read_from_columns_and_from_rows(read, lines, unit, times):
    frame = read(lines, {"units": unit}, tranches=TRANCHES)
    assert list(frame["id"]) == ["01", "02"]
    amounts = frame[["pension:gmp", "pension:Post97 RPI5", "pension"]]
    np.testing.assert_allclose(amounts, times * np.array([[100.1, 900, 1000.1], [0, 450.5, 450.5]]))


@pytest.mark.parametrize(
    ("lines", "tranches", "message"),
    [
        (WIDE, TRANCHES[1:], "row 2: Total Pension '1000.10' is not the sum of the tranches, 900.00"),
        ([*WIDE, "03,M,70,,,"], TRANCHES, "row 4: every tranche is empty"),
        ([*WIDE, "03,M,70,-5,10,5"], TRANCHES, "row 4: Pre88 GMP '-5' is negative"),
        (LONG, TRANCHES[1:], "row 4: Tranche 'Pre88 GMP' is not among the tranches"),
        ([*LONG, "01,M,70,gmp,5"], TRANCHES, "row 5: Tranche 'gmp' is repeated"),
        ([*LONG, "02,F,67,gmp,5"], TRANCHES, "row 5: Age is not as in the member's first row, 3"),
        (LONG, [], "list the book's tranches"),
        (["Amounts are monthly", *WIDE], TRANCHES, "may not be yearly"),
        (["sex,age,Pre88 GMP,Post97 RPI5,escalation", "m,70,1,2,0.02"], TRANCHES, "Both the tranches and a column"),
    ],
)
def test_faulty_tranches_are_refused(read, lines, tranches, message):
    with pytest.raises(ValueError, match=message):
        read(lines, tranches=tranches)


def test_with_no_total_a_forgotten_tranche_draws_a_warning(read):
    with pytest.warns(ix.LongevityWarning, match="'Pre88 GMP' .* add a tranche"):
        read([line.rsplit(",", 1)[0] for line in WIDE], tranches=TRANCHES[1:])


def test_statuses_forms_and_a_start_age_for_the_deferred(read):
    rows = ["Retiree,J&S50", "Retiree,66 2/3% J&S", "Term Vested,10CC", "Beneficiary,J&S100", "Slaper,SLA", "P,"]
    lines = ["sex,age,pension,status,Form of Payment", *(f"m,60,100,{row}" for row in rows)]
    frame = read(lines, {"columns": {"form": "Form of Payment"}}, start_age=65, status_codes={"P": "Pensioner"})
    np.testing.assert_array_equal(frame["spouse_fraction"], [0.5, 2 / 3, 0, 0, 0, np.nan])
    np.testing.assert_array_equal(frame["guarantee_years"], [0, 0, 10, 0, 0, np.nan])
    np.testing.assert_array_equal(frame["start_age"], [np.nan, np.nan, 65, np.nan, 65, np.nan])
    assert list(frame["status"] == "widowed") == [False, False, False, True, False, False]
    with pytest.raises(ValueError, match=r"row 7: status 'P' is not known.*status_codes"):
        read(lines, {"columns": {"form": ""}}, start_age=65)
    with pytest.raises(ValueError, match="row 2: Form of Payment 'J&S150' is not known"):
        read([lines[0], "m,60,100,Retiree,J&S150"], {"columns": {"form": "Form of Payment"}})


def test_a_spouses_pension_as_an_amount_is_its_share(read):
    lines, named = ["sex,age,pension,Spouse Pension", "m,70,200,150", "f,70,0,0"], {"spouse_pension": "Spouse Pension"}
    assert list(read(lines, {"columns": named})["spouse_fraction"]) == [0.75, 0.0]
    with pytest.raises(ValueError, match="row 2: Spouse Pension '150' contradicts spouse_fraction"):
        read([f"{lines[0]},spouse_fraction", f"{lines[1]},0.5"], {"columns": named})


@pytest.mark.parametrize(
    ("header", "cell", "hint"),
    [
        ("Date Pension Commenced", "01/06/2017", "{pension_start = "),
        ("Marital Status", "M", "the collective method"),
        ("Pensioenleeftijd", 67, "{start_age = "),
        ("Spouse Pension", 50, "{spouse_pension = "),
        ("Spouse Pension", 150, "needs a named spouse"),
        ("Form of Payment", "J&S50", "{form = "),
        ("Guaranteed for", 5, "{guarantee_years = "),
        ("Increase", "RPI", "{escalation = "),
    ],
)
def test_an_unread_column_gets_the_right_hint(header, cell, hint):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        hg.read_book(pd.DataFrame({"sex": ["m"], "age": 70, "pension": 100, header: cell}))
    assert [hint in str(each.message) for each in caught] == [True]


@pytest.mark.parametrize("statuses", [["Pensioner", "Dependant"], ["retired", "deferred"]])
def test_a_normal_retirement_age_does_not_defer_a_pension_in_payment(danish_market, statuses):
    members = pd.DataFrame({"sex": "m", "age": 58, "pension": [100, 10], "Status": statuses, "NRA": 65})
    with pytest.warns(ix.LongevityWarning, match="in payment by their status"):
        paid = danish_market.best_estimate_pensions(hg.read_book(members, timing="advance"))
    assert paid[0] == (100 if "deferred" in statuses else 110)


UK = {"Date Pension Commenced": "31/12/2010", "Spouse Pension": 1800, "Guarantee (yrs)": 5}
US = {"Participant ID": "P7", "Benefit Commencement Date": "12/31/2010", "Form of Payment": "J&S75"}


@pytest.mark.parametrize(("columns", "guarantee"), [(UK, 5), (US, 0)])
@pytest.mark.parametrize(
    ("spouse", "terms"), [({}, {"collective": hg.Collective(0.8)}), ({"spouse_age": 66}, {"spouse_fraction": 0.5})]
)
def test_an_administrators_usual_headers_need_no_setting(danish_market, columns, guarantee, spouse, terms):
    member = {"sex": ["m"], "age": 70, "pension": 2400, **spouse}
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        book = hg.read_book(pd.DataFrame(member | columns), **terms)
    ours = {"pension_start": "2010-12-31", "spouse_fraction": 0.75, "guarantee_years": guarantee}
    paid, plain = map(danish_market.best_estimate_pensions, (book, hg.read_book(pd.DataFrame(member | ours), **terms)))
    np.testing.assert_array_equal(paid, plain)
    assert list(book.members.frame["id"]) == [columns.get("Participant ID", "1")]


@pytest.mark.parametrize(
    ("columns", "terms"),
    [
        ({"Form of Payment": ["Cheque", "BACS"]}, {}),
        ({"Spouse Pension": ["Y", "N"]}, {}),
        ({"Spouse Pension": [50, 100]}, {}),
        ({"Participant ID": ["7", "7"]}, {}),
        ({"Spouse Pension": [500, 500]}, {"tranches": [hg.Tranche("all", "pension", spouse_fraction=0.5)]}),
    ],
)
def test_a_usual_header_over_other_contents_is_left_with_a_warning(columns, terms):
    members = pd.DataFrame({"sex": "m", "age": [70, 71], "pension": 2400, **columns})
    with pytest.warns(ix.LongevityWarning, match=f"'{next(iter(columns))}' .* was not read"):
        frame = hg.read_book(members, collective=hg.Collective(0.8), **terms).members.frame
    assert "spouse_fraction" not in frame
    assert list(frame["id"]) == ["1", "2"]


def test_one_unknown_form_is_a_bad_row_and_a_form_contradicts_a_tranches_share(read):
    lines = ["sex,age,pension,spouse_age,Form of Payment", *(f"m,70,9,66,{form}" for form in ("SLA", "J&S50", "JS5O"))]
    with pytest.raises(ValueError, match="row 4: Form of Payment 'JS5O' is not known"):
        read(lines)
    tranches = [hg.Tranche("all", "pension", spouse_fraction=0.5)]
    with pytest.raises(ValueError, match=r"Tranche 'all' has a spouse_fraction, .* form of payment"):
        read(lines[:3], {"columns": {"form": "Form of Payment"}}, tranches=tranches)
