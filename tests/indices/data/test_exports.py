"""Statistical offices' exports, in their layouts and with made-up figures."""

import gzip

import numpy as np
import pandas as pd
import pytest

from indices.data import read_mortality
from indices.errors import InputError, LongevityWarning
from indices.files import FileFormat
from indices.tables import read_table

AGES = {"Y_LT1": 0, **{f"Y{age}": age for age in range(1, 100)}, "Y_OPEN": 100}
YEARS = (2018, 2019, 2020)


def count(dataset, sex, age, year):
    base = (5 + age) if dataset == "DEMO_MAGEC" else 5000 - 40 * age
    return base + (year - 2018) * 10 + (sex == "M") * 3


def tsv(dataset, countries=("NL",)):
    rows = [
        f"A,NR,{sex},{code},{geo}\t"
        + "\t".join(f"{count(dataset, sex, age, year)} {'p' * (year == 2019)}" for year in YEARS)
        for geo in countries
        for sex in "FM"
        for code, age in AGES.items()
    ]
    return "\n".join(["freq,unit,sex,age,geo\\TIME_PERIOD\t2018 \t2019 \t2020 ", *rows])


def sdmx(dataset, labels=False):
    names = {"A": "Annual", "NR": "Number", "F": "Females", "M": "Males", "NL": "Netherlands"}
    names |= {code: f"{age} years" for code, age in AGES.items()} | {"Y_LT1": "Less than 1 year"}
    names |= {"Y_OPEN": "Open-ended age class"}
    rows = [
        f"ESTAT:{dataset}(1.0),01/02/24 23:00:00,"
        + ",".join(names[part] if labels else part for part in ("A", "NR", sex, code, "NL"))
        + f",{year},{count(dataset, sex, age, year)},{'p' * (year == 2019)},"
        for sex in "FM"
        for code, age in AGES.items()
        for year in YEARS
    ]
    return "\n".join(["DATAFLOW,LAST UPDATE,freq,unit,sex,age,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG,CONF_STATUS", *rows])


@pytest.mark.parametrize("write", [tsv, sdmx, lambda dataset: sdmx(dataset, labels=True)])
def test_eurostats_text_files(tmp_path, write):
    for dataset in ("DEMO_MAGEC", "DEMO_PJAN"):
        (tmp_path / f"estat_{dataset.lower()}.gz").write_bytes(gzip.compress(write(dataset).encode()))
    data = read_mortality(tmp_path / "estat_demo_magec.gz", tmp_path / "estat_demo_pjan.gz")
    assert (data.name, data.years.tolist(), data.open_age) == ("Netherlands", [2018, 2019], True)
    assert data.deaths["male"][:, 1].tolist() == [18 + age for age in range(101)]
    assert data.exposures["female"][:, 0].tolist() == [5005 - 40 * age for age in range(101)]
    assert "'provisional' is set in 2019" in data.notes[0]
    with pytest.raises(InputError, match="swapped"):
        read_mortality(tmp_path / "estat_demo_pjan.gz", tmp_path / "estat_demo_magec.gz")


def test_eurostats_missing_values_and_an_open_class_that_is_not_next(save):
    head = "freq,unit,sex,age,geo\\TIME_PERIOD\t2018 \t2019 "
    deaths = save(
        "a.tsv", head, "A,NR,M,Y70,XX\t900 \t880 ", "A,NR,M,Y71,XX\t950 \t: ", "A,NR,M,Y_OPEN,XX\t100 b\t120 "
    )
    exposures = save("b.csv", "sex,age,2018,2019", "m,70,45000,44000", "m,71,38000,38000")
    with pytest.warns(LongevityWarning) as heard:
        data = read_mortality(deaths, exposures)
    assert "open age class" in str(heard[0].message)
    np.testing.assert_array_equal(data.rates["male"], [[0.02, 0.02], [0.025, np.nan]])


def test_one_of_eurostats_countries_is_chosen_by_code_or_name(save):
    files = [save(f"{dataset}.tsv", tsv(dataset, ("BE", "NL"))) for dataset in ("DEMO_MAGEC", "DEMO_PJAN")]
    with pytest.raises(InputError, match=r'where = \{geo = "BE"\} or \{geo = "NL"\}'):
        read_mortality(*files)
    assert read_mortality(*files, format=FileFormat(where={"geo": "Belgium"})).name == "Belgium"


def test_eurostats_life_table_is_the_same_to_both_readers(save):
    rows = [
        f"A,{what},M,Y{age},NL\t{rate} " for what, rate in (("DEATHRATE", 0.02), ("LIFEXP", 15)) for age in (70, 71)
    ]
    file = save("a.tsv", "freq,indic_de,sex,age,geo\\TIME_PERIOD\t2019 ", *rows)
    assert read_mortality(file).rates["male"].tolist() == [[0.02], [0.02]]
    assert read_table(file).q("male", 70, 2030) == pytest.approx(1 - np.exp(-0.02))


def flat_csv(variable, times, value, old):
    dimension = ("Merkmal_Code", "Merkmal_Label", "Auspraegung_Code", "Auspraegung_Label")
    start, end = "Statistik_Code;Statistik_Label;Zeit_Code;Zeit_Label;Zeit", f"BEV001__{variable}__Anzahl"
    if not old:
        dimension = ("variable_code", "variable_label", "variable_attribute_code", "variable_attribute_label")
        start = "statistics_code;statistics_label;time_code;time_label;time"
        end = "value;value_unit;value_variable_code;value_variable_label"
    rows = [
        f"12613;Made up;JAHR;Jahr;{time};DINSG;Deutschland insgesamt;DG;Deutschland;GES;Geschlecht;GESX;{sex};"
        f"ALT013;Altersjahre;ALT;{age};{value(at, place, sex)}" + ("" if old else f";Anzahl;BEV001;{variable}")
        for at, time in enumerate(times)
        for sex in ("männlich", "weiblich")
        for place, age in enumerate(("unter 1 Jahr", "1-Jährige", "2 Jahre und mehr", "Insgesamt"))
    ]
    return ";".join([start, *(f"{n}_{name}" for n in (1, 2, 3) for name in dimension), end]), *rows


@pytest.mark.parametrize("old", [False, True])
def test_destatis_flat_csv(save, old):
    deaths = flat_csv("Gestorbene", [2019], lambda at, place, sex: 10 * place + (sex == "weiblich") or "-", old)
    lives = flat_csv("Bevoelkerungsstand", ["31.12.2018", "31.12.2019"], lambda at, *_: 900 + 200 * at, old)
    data = read_mortality(save("a.csv", *deaths), save("b.csv", *lives))
    assert (data.name, data.open_age) == ("Germany", True)
    assert data.rates["male"].ravel().tolist() == [0, 0.01, 0.02]
    assert data.rates["female"].ravel().tolist() == [0.001, 0.011, 0.021]


def test_cdc_wonder(save):
    head = '"Notes"\t"Year"\t"Year Code"\t"Sex"\t"Sex Code"\t"Single-Year Ages"\t"Single-Year Ages Code"'
    rows = [
        f'\t"2019"\t"2019"\t"Male"\t"M"\t"{age} years"\t"{age}"\t2000\t{lives}\t1.0'
        for age, lives in ((83, 25_000), (84, 20_000), (85, "Not Applicable"))
    ]
    end = [
        '"Total"\t"2019"\t"2019"\t"Male"\t"M"\t\t\t6000\t45000\t1.0',
        '"---"',
        '"Dataset: Made up"',
        '"Group By: Year"',
    ]
    data = read_mortality(save("a.txt", f"{head}\tDeaths\tPopulation\tCrude Rate", *rows, *end))
    np.testing.assert_array_equal(data.rates["male"].ravel(), [0.08, 0.1, np.nan])


def test_eurostats_workbook_with_a_sheet_for_each_sex_and_columns_of_flags(tmp_path):
    for dataset in ("DEMO_MAGEC", "DEMO_PJAN"):
        with pd.ExcelWriter(tmp_path / f"{dataset[-1]}.xlsx") as book:
            for number, sex in enumerate(("Males", "Females"), 1):
                rows = [["Dataset:", f"Made up [{dataset.lower()}__custom_1]"], ["Unit of measure", None, "Number"]]
                rows += [["Sex", None, sex], ["Geopolitical entity (reporting)", None, "Belgium"], []]
                rows += [["TIME", "2018", None, "2019", None], ["AGE (Labels)"]]
                rows += [
                    [f"{age} years", count(dataset, sex[0], age, 2018), None, count(dataset, sex[0], age, 2019), "b"]
                    for age in (70, 71)
                ]
                rows += [[], ["Special value"], [":", "not available"]]
                pd.DataFrame([dict(enumerate(row)) for row in rows]).to_excel(
                    book, sheet_name=f"Sheet {number}", header=False, index=False
                )
    data = read_mortality(tmp_path / "C.xlsx", tmp_path / "N.xlsx")
    assert [data.rates[sex][0].item() for sex in ("male", "female")] == [78 / 2208, 75 / 2205]
    assert data.name == "Belgium"
    assert "'break in the series' is set in 2019" in data.notes[0]
