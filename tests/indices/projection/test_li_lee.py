"""Li-Lee: the Dutch and Belgian tables, and its scenarios against closed forms."""

from dataclasses import replace
from functools import cache
from statistics import NormalDist

import numpy as np
import openpyxl
import pytest
from python_calamine import CalamineWorkbook
from scipy.optimize import minimize
from scipy.stats import multivariate_normal

import indices as ix
from indices.conventions import to_q
from indices.data import pooled
from indices.models.li_lee.series import IndexSeries
from indices.projection.joint import Joint

WORKBOOK = "ag/AG2022DefinitiefGevalideerd.xlsx"
SEED = np.random.SeedSequence(5)
SEXES = {"male": "mannen", "female": "vrouwen"}
ag = cache(ix.projection.read_ag)


@cache
def country(outside, last_year, code):
    return ix.read_mortality(
        outside / f"europe/europe14_1970_{last_year}.csv", format=ix.FileFormat(where={"country": code})
    )


def life_expectancies(parameters):
    """Of the cohorts aged 65 in 2023. The AG keeps the rate of age 120 for older ages."""
    ahead = np.arange(100)
    cohorts = (own[3 + ahead, np.minimum(65 + ahead, 120)] for own in parameters.central(103, 120).values())
    return [0.5 + np.exp(-force.cumsum()).sum() for force in cohorts]


@pytest.mark.parametrize("edition", [2020, 2022])
def test_every_cell_of_the_dutch_table_follows_from_its_parameters(outside, edition):
    model, book = ag(outside / WORKBOOK, edition), CalamineWorkbook.from_path(outside / WORKBOOK)
    for sex, word in SEXES.items():
        table = np.array(book.get_sheet_by_name(f"qx {word} {edition}").to_python())[1:, 1:].astype(float).T
        assert table.shape == (172, 121)
        np.testing.assert_allclose(to_q(model.parameters.central(172, 120)[sex]), table, rtol=0, atol=1e-10)
        np.testing.assert_allclose(to_q(model.central(2191).force[sex][0]), table[:, :120], rtol=0, atol=1e-10)
    published = model.parameters.series
    found = IndexSeries.estimated(published.years, published.history)
    for name, tolerance in (("constant", 1e-6), ("persistence", 1e-6), ("covariance", 2e-5)):
        np.testing.assert_allclose(getattr(found, name), getattr(published, name), rtol=0, atol=tolerance)


def test_the_closure_and_the_life_expectancies_of_2022(outside):
    published = ag(outside / WORKBOOK, 2022).parameters
    assert life_expectancies(published) == pytest.approx([20.3532, 23.2695], abs=5e-5)
    closed = replace(published, by_age={sex: own[:, :91] for sex, own in published.by_age.items()}).closed()
    for sex in SEXES:
        np.testing.assert_allclose(closed.by_age[sex], published.by_age[sex], rtol=0, atol=1e-9)


def test_the_ags_quantiles_have_their_closed_form(outside):
    model, size = ag(outside / WORKBOOK, 2022), 8000
    rows = CalamineWorkbook.from_path(outside / WORKBOOK).get_sheet_by_name("Parameterwaarden 2022").to_python(False)
    # Women of 70, thirty years on, straight from the sheet's cells.
    big_b, beta, a = rows[79][14], rows[79][16], rows[65][20]
    weights = np.column_stack([np.full(30, big_b), beta * a ** np.arange(30)])
    sd = np.sqrt(np.einsum("ti,ij,tj", weights, np.array([rows[11][27:29], rows[12][27:29]]), weights))
    draws = np.concatenate([model.simulate(size // 20, 2049, seed).m("female", 70, 2049) for seed in SEED.spawn(20)])
    for level in (0.005, 0.05, 0.5, 0.95, 0.995):
        quantile = model.central(2049).m("female", 70, 2049) * np.exp(NormalDist().inv_cdf(level) * sd)
        assert (draws < quantile).mean() == pytest.approx(level, abs=3 * np.sqrt(level * (1 - level) / size))


def test_the_dutch_and_belgian_fits(outside):
    dutch, europe = country(outside, 2019, "NL").select((0, 90), (1983, 2019)), country(outside, 2019, "ALL")
    fitted = ix.project(dutch, "li-lee", reference=europe.select(years=(1970, 2019)), closure="parameters")
    published = ag(outside / WORKBOOK, 2022).parameters
    for sex, rates in published.force(published.series.history[None, 13:], 1983, 90).items():
        np.testing.assert_allclose(fitted.fit.rates(sex).T, rates[0], rtol=0.005)
    with_pandemic = replace(fitted.parameters, pandemic=published.pandemic)
    assert life_expectancies(with_pandemic) == pytest.approx([20.335, 23.262], abs=5e-4)
    belgian = country(outside, 2018, "BE").select((0, 90), (1988, 2018))
    found = ix.project(belgian, "li-lee", reference=country(outside, 2018, "ALL")).to_frame()["persistence"]
    assert found.xs("kappa", level="index").tolist() == pytest.approx([0.869899, 0.945798], abs=2e-6)


def made_up_workbook(path, **cells):
    """The AG's layout with made-up numbers, and a table of one cell for each sex."""
    book = openpyxl.Workbook()
    sheet = book.active
    sheet.title = "Parameterwaarden 2030"
    sheet.append(["Mannen", *[None] * 8, "Vrouwen", *[None] * 8, "Covariantiematrix C"])
    shocks = [f"{letter} {word}" for word in SEXES.values() for letter in ("epsilon", "delta")]
    sheet.append([*["x", "A(x)", "B(x)", "alpha(x)", "beta(x)", None, "t", "K(t)", "kappa(t)"] * 2, None, *shocks])
    series = [
        [2017, 1, 0],
        [2018, 0, 1],
        [2019, -1, 2],
        [None] * 3,
        ["theta", -2, None],
        ["a", 0.5, None],
        ["c", 1, None],
    ]
    for at, age in enumerate(range(70, 91)):
        own = [age, 0.1 * (age - 110), 0.01, 0.1, 0.02, None, *(series[at] if at < 7 else [None] * 3)]
        sheet.append([*own, *own, None, *(np.diag([1.0, 2, 3, 4])[at].tolist() if at < 4 else [])])
    for word in SEXES.values():
        table = book.create_sheet(f"qx {word} 2030")
        for row in [["x", 2020], *([age, to_q(np.exp(0.1 * (age - 110) + 0.11)).item()] for age in (70, 71, 72))]:
            table.append(row)
    for place, value in cells.items():
        sheet[place] = value
    book.save(path)
    return path


def test_a_workbook_is_read_by_its_labels_and_checked_against_its_own_table(tmp_path):
    model = ix.projection.read_ag(made_up_workbook(tmp_path / "ag.xlsx"))
    assert model.covariance.loc[("female", "K"), ("female", "K")] == 3
    assert model.central(2021).m("male", 80, 2021) == pytest.approx(np.exp(-3 - 0.05 + 0.1 + 0.04))
    with pytest.warns(ix.LongevityWarning, match="cell G4 holds 7 between 2017 and 2019"):
        ix.projection.read_ag(made_up_workbook(tmp_path / "ag.xlsx", G4=7))
    faults = [({"H7": -3}, "but the parameters give"), ({"C9": "?"}, "cell C9 holds"), ({"U3": 9}, "not symmetric")]
    for cells, message in faults:
        with pytest.raises(ix.InputError, match=message):
            ix.projection.read_ag(made_up_workbook(tmp_path / "ag.xlsx", **cells))
    with pytest.raises(ix.InputError, match="Use one of: 2030"):
        ix.projection.read_ag(tmp_path / "ag.xlsx", 2022)


AGES, YEARS = np.arange(60, 90), np.arange(1980, 2022)
EXCESS = np.outer(np.linspace(1, 2, 30), np.where(YEARS > 2019, 0.1, 0) * (YEARS - 2019))


def made_up(seed=None, persistence=0.6, excess=0.0):
    """A made-up group or, with a seed, one of its countries. The deaths are those expected."""
    rng = np.random.default_rng(0)
    logs = 0.1 * (AGES[:, None] - 110) + np.linspace(1.5, 1, 30)[:, None] * rng.normal(-0.01, 0.01, (2, 1, 42)).cumsum(
        2
    )
    if seed is not None:
        shocks = np.random.default_rng(seed).normal(0, 0.02, (2, 1, 42))
        logs = logs + 0.1 + shocks @ np.triu(persistence ** (YEARS - YEARS[:, None])) * np.linspace(2, 1, 30)[:, None]
    exposures = dict.fromkeys(map(ix.Sex, SEXES), np.full((30, 42), 1e6))
    deaths = {sex: np.exp(own + excess) * 1e6 for sex, own in zip(exposures, logs, strict=True)}
    return ix.MortalityData.from_counts(AGES, YEARS, deaths, exposures, name="made-up")


@pytest.fixture(scope="module")
def projection():
    return ix.project(made_up(1).select(years=(1990, 2019)), "li-lee", reference=made_up().select(years=(1980, 2019)))


def test_the_fit_finds_the_rates_that_made_the_data(projection):
    fit = projection.fit
    np.testing.assert_allclose(fit.rates("female"), made_up(1).rates["female"][:, 10:40], rtol=1e-6)
    assert fit.deviance == pytest.approx(0, abs=1e-3)
    assert [fit.terms("male")[name].sum() for name in ("B", "beta", "K", "kappa")] == pytest.approx(
        [1, 1, 0, 0], abs=1e-9
    )
    force = projection.simulate(3, 2040, 1).force["male"][2, -1]
    line = np.polyfit(AGES[-11:], np.log(force[19:30] / (1 - force[19:30])), 1)
    assert force[-1] == pytest.approx(1 / (1 + np.exp(-np.polyval(line, 119))))


def test_the_time_series_is_the_maximum_of_the_joint_likelihood(projection):
    series = projection.parameters.series

    def minus_likelihood(x):
        shocks = series.history[1:] - np.append([1, 1], x[4:]) * series.history[:-1] - x[:4]
        early = multivariate_normal(cov=series.covariance[:2, :2]).logpdf(shocks[:10, :2])
        return -early.sum() - multivariate_normal(cov=series.covariance).logpdf(shocks[10:]).sum()

    best = minimize(minus_likelihood, np.zeros(6)).x
    np.testing.assert_allclose(best, [*series.constant, *series.persistence[2:]], atol=1e-5)


def log_m(paths, year):
    return np.log(paths.m("male", 70, year))


def test_the_path_the_price_and_the_horizon_agree_with_the_scenarios(projection):
    alone = ix.project(made_up(1).select(years=(1990, 2019), sex="male"), "li-lee", reference=made_up())
    terms, draws, central = alone.fit.terms("male"), alone.simulate(8000, 2030, SEED), alone.central(2030)
    loadings = np.array([terms["B"][[60, 89]], terms["beta"][[60, 89]]])

    def indices(paths):
        return np.log(paths.force["male"] / central.force["male"])[:, -1, [0, 29]] @ np.linalg.inv(loadings)

    (group, own), (on_path,) = indices(draws).T, indices(alone.quantile_path(0.05, 2030))
    assert (group < on_path[0]).mean() == pytest.approx(0.05, abs=0.008)
    assert on_path[1] == pytest.approx(np.polyfit(group, own, 1)[0] * on_path[0], abs=0.06 * own.std())
    lower = indices(alone.with_market_price_of_risk(0.5).central(2030))[0]
    assert lower == pytest.approx([-0.5 * 11 * alone.to_frame()["volatility"].iloc[0], 0], abs=1e-9)
    known = log_m(alone.known_through(2024, 8000, 2030, SEED), 2030)
    assert np.polyfit(known, log_m(draws, 2030), 1)[0] == pytest.approx(1, abs=0.05)


def test_a_years_revision_is_the_estimate_with_that_year_added(projection):
    series, terms = projection.parameters.series, projection.fit.terms("male")
    paths, central = projection.revised(2020, 1, SEED).central(2021), projection.central(2021)
    loadings = np.array([terms["B"][[60, 89]], terms["beta"][[60, 89]]])
    moved = np.log(paths.force["male"] / central.force["male"])[0][:, [0, 29]] @ np.linalg.inv(loadings)
    in_2020 = series.history[-1, 0] + series.constant[0] + moved[0, 0]
    assert series.constant[0] + moved[1, 0] - moved[0, 0] == pytest.approx((in_2020 - series.history[0, 0]) / 40)


def test_a_pandemic_is_measured_against_the_projection_and_fades():
    data, group = made_up(1), made_up()
    plain = ix.project(data.select(years=(1980, 2019)), "li-lee", reference=group).central(2024).force["male"][0]
    rates = data.rates["male"].copy()
    rates[:, -2:] = plain[:2, :30].T * np.exp(EXCESS[:, -2:])
    struck = replace(data, rates={**data.rates, ix.Sex.MALE: rates})
    found = ix.project(struck, "li-lee", reference=group, pandemic_fade=0.5)
    excess = np.log(found.central(2024).force["male"][0] / plain)
    np.testing.assert_allclose(excess[:, 0], [0.1, 0.2, 0.1, 0.05, 0.025], atol=1e-9)
    np.testing.assert_allclose(excess[:, -1], 2 * excess[:, 0], atol=1e-9)
    assert found.sampling.left_out[:2] == (2020, 2021)


def test_two_countries_of_one_group_share_its_trend(projection):
    other = ix.project(made_up(2).select(years=(1990, 2019)), "li-lee", reference=made_up().select(years=(1980, 2019)))
    paths = Joint(projection, {"other": other}).simulate(500, 2119, SEED)
    gap = log_m(paths, 2119) - log_m(paths.of("other"), 2119)
    assert gap.std() < 0.3 * log_m(paths, 2119).std()


def test_refusals():
    data, group = made_up(1).select(years=(1980, 2019)), made_up()
    cases = [
        (data, {}, "needs the data of a group"),
        (data, {"reference": data}, "itself"),
        (data, {"reference": group.select(years=(1980, 2018))}, "years 2019, which the reference"),
        (data, {"reference": group.select(sex="male")}, "sex female"),
        (data, {"reference": group, "pandemic_fade": 0.5}, "needs years before 2020 and from then on"),
        (data, {"reference": group, "bootstrap": 50}, "no option of li-lee"),
        (made_up(1, 1.08).select(years=(1980, 2019)), {"reference": group}, "does not revert"),
    ]
    for population, options, message in cases:
        with pytest.raises(ix.InputError, match=message):
            ix.project(population, "li-lee", **options)


def test_one_file_supplies_the_population_and_the_group(tmp_path, longevity):
    each = {"A": made_up(1), "B": made_up(2), "C": made_up(3)}
    frames = [data.to_frame().drop(columns="rate").assign(country=code) for code, data in each.items()]
    file = tmp_path / "made-up.csv"
    file.write_text("".join(frame.to_csv(index=False, header=not at) for at, frame in enumerate(frames)))
    asked = ["fit", file, "--format", "where.country=A", "--years", "1990-2019", "--reference", file, "--json"]
    found = longevity(*asked, "--group", "A,B,C", "--reference-years", "1980-2019").json
    group = pooled(list(each.values())).select(years=(1980, 2019))
    rates = ix.models.LiLee(reference=group).fit(each["A"].select(years=(1990, 2019))).rates
    deviance = 0
    for sex in SEXES:
        deaths, expected = each["A"].deaths[sex][:, 10:40], rates(sex).to_numpy() * 1e6
        deviance += 2 * (deaths * np.log(deaths / expected) - deaths + expected).sum()
    assert (found["deviance"], found["reference"]["years"]) == (pytest.approx(deviance), [1980, 2019])
    assert "no sum beside its parts" in longevity(*asked, "--group", "A,ALL").err
