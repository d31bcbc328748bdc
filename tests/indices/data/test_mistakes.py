"""Well-formed files that would give wrong mortality."""

import numpy as np
import pandas as pd
import pytest

from indices.data import read_mortality
from indices.errors import InputError, LongevityWarning
from indices.files import FileFormat

pytestmark = pytest.mark.filterwarnings("error::indices.errors.LongevityWarning")
DEATHS, EXPOSURES = [20, 30, 400], [1000, 1200, 4000]


@pytest.mark.parametrize("titled", [True, False])
def test_deaths_and_exposures_swapped(hmd, titled):
    deaths, exposures = (
        hmd("a.txt", titled and "Deaths", DEATHS),
        hmd("b.txt", titled and "Exposure to risk", EXPOSURES),
    )
    with pytest.raises(InputError, match="swapped"):
        read_mortality(exposures, deaths)


def test_different_countries_by_their_titles(hmd):
    with pytest.raises(InputError, match=r"Madeupia.*Elsewhere"):
        read_mortality(hmd("a.txt", "Deaths", DEATHS), hmd("b.txt", "Exposure to risk", EXPOSURES, "Elsewhere"))


def test_different_countries_by_their_level(hmd):
    with pytest.warns(LongevityWarning, match="far from any population's"):
        read_mortality(hmd("a.txt", None, DEATHS), hmd("b.txt", None, [1e6] * 3))


def test_different_countries_by_their_birth_cohorts():
    random = np.random.default_rng(3)
    cells = pd.MultiIndex.from_product([range(55, 85), range(2000, 2020)], names=["age", "year"]).to_frame(index=False)
    own, other = (random.lognormal(11, 0.1, 2000)[cells["year"] - cells["age"]] for _ in range(2))
    cells["deaths"] = random.poisson(own * 0.005 * 1.1 ** (cells["age"] - 55))
    read_mortality(cells.assign(exposure=own))
    with pytest.warns(LongevityWarning, match="sizes of the birth cohorts"):
        read_mortality(cells.assign(exposure=other))


@pytest.mark.parametrize(
    ("name", "title", "years"),
    [
        ("Population.txt", None, (2018, 2019)),
        ("b.txt", None, (2018, 2019, 2020)),
    ],
)
def test_hmds_population_given_as_exposures(hmd, name, title, years):
    with pytest.raises(InputError, match=r"Exposures_1x1\.txt"):
        read_mortality(hmd("a.txt", "Deaths", DEATHS), hmd(name, title, EXPOSURES, years=years))


def test_the_other_sexs_file(save):
    deaths = save("deaths_male.csv", "age,2018,2019", "70,20,20")
    with pytest.raises(InputError, match="same sex"):
        read_mortality(deaths, save("exposures_female.csv", "age,2018,2019", "70,1000,1000"))
    with pytest.warns(LongevityWarning, match="says male, but it was read as female"):
        read_mortality(deaths, save("exposures.csv", "age,2018,2019", "70,1000,1000"), sex="female")


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("Death rates per 1,000|age,2018,2019|30,0.8,0.7", "m"),
        ("Sterberate je 1000 Einwohner|age,2018,2019|30,0.8,0.7", "value"),
        ("year,age,mx|2018,30,0.8|2019,30,0.7||Rates in ‰", "m"),
        ("year,age,male mx (‰)|2018,30,0.8|2019,30,0.7", "male_m"),
        ("mx|year,age,male ‰|2018,30,0.8|2019,30,0.7", "male"),
    ],
)
def test_rates_per_mille_that_would_pass_for_decimals(save, text, name):
    path = save("table.csv", *text.split("|"))
    with pytest.raises(InputError, match="setting units"):
        read_mortality(path)
    data = read_mortality(path, sex="male", format=FileFormat(units={name: "per-mille"}))
    assert data.rates["male"].tolist() == [[0.0008, 0.0007]]


def test_a_column_headed_rate_could_be_q(save):
    path = save("table.csv", "year,age,rate", "2019,70,0.5")
    with pytest.warns(LongevityWarning, match="read as central rates"):
        assert read_mortality(path).rates["total"][0, 0] == 0.5
    assert read_mortality(path, format=FileFormat(measure="m")).rates["total"][0, 0] == 0.5
    assert read_mortality(path, format=FileFormat(measure="q")).rates["total"][0, 0] == pytest.approx(np.log(2))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,age,mx|2019,109,0.5|2019,110,1", r"as probabilities \(q\) do"),
        ("year,age,qx|2019,109,0.5|2019,110,1.3", "row 3: qx '1.3' is above 1"),
        ("year,age,mx|2019,70,20|2019,71,22", "per-mille"),
        ("age,2018,2019|70,0.02,0.018", "does not say what its figures are"),
        ("year,age,deaths|2019,70,20", "no exposures"),
        ("year,age,deaths,exposure|2019,70,0.02,1000|2019,71,0.03,1000", "seem to be rates"),
        ("year,age,deaths,exposure|2019,70,-1,1000", "row 2: deaths '-1' is negative"),
        ("year,age,mx|2019,70,0.02|2019,71,0.02|2019,70,0.03", "row 4: age 70 in 2019 is a duplicate of row 2"),
        ("year,age,mx|2019,70-74,0.02|2019,75-79,0.03", "grouped ages"),
        ("year,age,mx|2019,70,0.02|2019,75,0.03|2019,80,0.05", "grouped ages"),
        ("year,age,mx|2010-2014,70,0.02|2015-2019,70,0.02", "periods of several years"),
        ("year,age,mx|2019,70+,0.02|2019,71,0.03", "open group below the top age"),
        ("Madeupia, Death rates (cohort 1x1)|Year Age Male|1950 7 0.1|1950 8 0.1|1950 9 0.1", "by birth cohort"),
    ],
)
def test_mistakes_in_one_file(save, text, message):
    with pytest.raises(InputError, match=message):
        read_mortality(save("table.csv", *text.split("|")))
