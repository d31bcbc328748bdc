import warnings
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import make_smoothing_spline

from indices.conventions import Sex
from indices.data import MortalityData, read_mortality, sample
from indices.errors import InputError, LongevityWarning
from indices.llma import Index
from indices.projection import Paths, project
from indices.projection.paths import Sampling

MALE = Sex.MALE
AGES = np.arange(60, 91)
FORCE = 0.01 * np.exp(0.1 * (AGES - 60))


@pytest.fixture(scope="module")
def denmark():
    return sample("denmark").select(ages=(55, 95), years=(1990, 2012))


def made_up(deaths, exposures):
    deaths, exposures = np.broadcast_arrays(np.reshape(deaths, (31, -1)), np.reshape(exposures, (31, -1)))
    return MortalityData.from_counts(AGES, 2000 + np.arange(deaths.shape[1]), {MALE: deaths}, {MALE: exposures})


def quiet_history(index, data):
    with warnings.catch_warnings(action="ignore", category=LongevityWarning):
        return index.history(data)


@pytest.mark.parametrize("smoothing", [0.5, 5, 100])
def test_graduation_is_scipys_spline_of_log_rates(denmark, smoothing):
    history = Index(smoothing).history(denmark)
    spline = make_smoothing_spline(denmark.ages, np.log(denmark.rates[MALE][:, 3]), lam=smoothing)
    m = np.exp(spline(denmark.ages))
    assert history.graduated("male")[1993].to_numpy() == pytest.approx(m, rel=1e-10)
    assert history.q("male")[1993].loc[:95].to_numpy() == pytest.approx(m / (1 + m / 2), rel=1e-10)


def test_no_smoothing_leaves_the_crude_rates(denmark):
    assert (Index(0).history(denmark).graduated("female").to_numpy() == denmark.rates[Sex.FEMALE]).all()


def test_old_ages_follow_the_stated_rule(denmark):
    history = Index().history(denmark, base_year=2005)
    m = history.graduated("male")

    def closed(year, age):
        logit = np.log(m[year] / (1 - m[year])).loc[86:]
        return 1 / (1 + np.exp(-logit[95] - np.polyfit(logit.index, logit, 1)[0] * (age - 95)))

    for age in (96, 103, 110, 119):
        followed = closed(2005, age) * (m[2012][95] / m[2005][95]) ** max((110 - age) / 15, 0)
        wanted = np.array([closed(1999, age), closed(2005, age), followed])
        assert history.q("male").loc[age, [1999, 2005, 2012]].to_numpy() == pytest.approx(wanted / (1 + wanted / 2))
    assert (history.q("male").loc[120] == 1).all()


def test_bands_survival_and_life_expectancy_by_plain_loops(denmark):
    history = Index().history(denmark)
    q = history.q("female")
    assert history.band((70, 72), "female")[2000] == pytest.approx((q[2000][70] + q[2000][71] + q[2000][72]) / 3)
    survival = history.survival(70, 1999, "female", last_year=2001)
    assert survival.to_dict() == pytest.approx({2000: 1 - q[2000][70], 2001: (1 - q[2000][70]) * (1 - q[2001][71])})
    assert history.survival(118, 2005, "female").loc[2008:2012].max() == 0
    alive, lived = 1.0, 0.0
    for age in range(65, 121):
        lived += alive * q[2010][age] * (age - 65 + 0.5)
        alive *= 1 - q[2010][age]
    assert history.life_expectancy(65, "female")[2010] == pytest.approx(lived)


def test_life_expectancy_agrees_with_the_hmd_life_table(outside):
    rows = [line.split() for line in (outside / "hmd/USA/mltper_1x1.txt").read_text().splitlines()[3:]]
    published = {int(row[0]): float(row[-1]) for row in rows if row[1] == "65"}
    ours = Index().history(read_mortality(outside / "hmd/USA/mltper_1x1.txt").select(ages=(50, 95))).life_expectancy(65)
    assert len(published) > 80
    assert ours.to_dict() == pytest.approx(published, abs=0.02)


@pytest.mark.filterwarnings("ignore:The lee-carter projection")
@pytest.mark.parametrize(
    ("name", "index"),
    [(name, index) for name in ("denmark", "usa") for index in (Index(), Index(0))]
    + [("denmark", Index(continuity_correction=True))],
)
def test_the_same_crude_rates_give_the_same_q_in_scenarios_and_in_history(index, name):
    data = sample(name).select(ages=(55, 95), years=(1990, 2012))
    paths = project(data.select(years=(1990, 2005))).simulate(3, 2012, np.random.SeedSequence(1))
    years = range(2000, 2013)
    real = index.history(data, base_year=2005).q("male").loc[:119, years].to_numpy().T
    assert index.q(replace(paths, recorded=data), "male", years) == pytest.approx(np.array([real] * 3), rel=1e-12)

    crude = np.array([paths.crude(MALE, year)[2] for year in data.years]).T
    exposures = data.exposures and {MALE: np.array([paths.exposures(MALE, year) for year in data.years]).T}
    published = replace(data, rates={MALE: crude}, exposures=exposures, deaths=None)
    simulated = index.history(published, base_year=2005).q().loc[:119, years].to_numpy().T
    assert index.q(paths, "male", years)[2] == pytest.approx(simulated, rel=1e-12)
    assert np.abs(simulated / real - 1).max() > 0.01


def test_without_sampling_the_index_is_the_paths_own_q():
    force = np.random.default_rng(0).uniform(0.01, 1, (4, 3, 60))
    paths = Paths(60, 2020, {MALE: force}, seed=np.random.SeedSequence(1))
    assert Index().q(paths, MALE, [2022, 2020]) == pytest.approx(1 - np.exp(-force[:, [2, 0]]), rel=1e-13)


def test_a_central_path_gets_no_half_deaths():
    paths = Paths(
        60, 2001, {MALE: np.pad(FORCE, (0, 29), "edge")[None, None]}, Sampling(made_up(FORCE * 20, [20] * 31))
    )
    q = Index(continuity_correction=True).q(paths, MALE, [2001])
    assert q[0, 0, :31] == pytest.approx(FORCE / (1 + FORCE / 2))


def test_no_deaths_count_as_half_and_empty_cells_have_no_weight():
    exposures = np.full(31, 300.0)
    exposures[[10, 29, 30]] = 0, 0.2, 0
    deaths = np.random.default_rng(1).poisson(FORCE * exposures).astype(float)
    deaths[[2, 29]] = 0, 1
    with pytest.warns(LongevityWarning) as seen:
        graduated = Index().history(made_up(deaths, exposures)).graduated()[2000]
    kept = exposures > 1
    spline = make_smoothing_spline(AGES[kept], np.log(np.maximum(deaths[kept], 0.5) / 300), lam=5)
    wanted = spline(np.minimum(AGES, 88)) + spline(88, 1) * np.maximum(AGES - 88, 0)
    assert graduated.to_numpy() == pytest.approx(np.exp(wanted), rel=1e-10)
    assert "fills 3 cells" in str(seen[0].message)
    assert "under 40 deaths" in str(seen[-1].message)
    assert quiet_history(Index(0), made_up(deaths, exposures)).q()[2000][62] == 0


@pytest.mark.parametrize(("index", "bias"), [(Index(), -0.045), (Index(continuity_correction=True), 0.009)])
def test_the_bias_at_ten_deaths_a_cell(index, bias):
    # To second order the plain bias is -1/(2·10) - 5/(12·10²) in the log; both gain 0.18/(2·10) from its variance.
    deaths = np.random.default_rng(2).poisson(10, (31, 4000)).astype(float)
    ratio = quiet_history(index, made_up(deaths, 10 / FORCE)).graduated().to_numpy()[5:-5] / FORCE[5:-5, None]
    assert ratio.mean() - 1 == pytest.approx(bias, abs=0.005)


def test_rates_that_fall_with_age_are_held_level():
    with pytest.warns(LongevityWarning, match="held level above age 90"):
        q = Index().history(made_up(FORCE[::-1] * 1e5, [1e5] * 31)).q()[2000]
    assert q.loc[90:119].to_numpy() == pytest.approx(0.01 / 1.005)


@given(st.integers(0, 1000), st.floats(2, 200), st.sampled_from([0, 0.1, 5, 1000]))
def test_q_is_a_probability_however_thin_the_data(seed, size, smoothing):
    rng = np.random.default_rng(seed)
    exposures = rng.exponential(size, (31, 4)) * (rng.random((31, 4)) < 0.8)
    q = quiet_history(Index(smoothing), made_up(rng.poisson(exposures * 3 * FORCE[:, None]), exposures)).q().to_numpy()
    assert ((q >= 0) & (q <= 1)).all()


@pytest.mark.filterwarnings("ignore::indices.errors.LongevityWarning")
def test_luxembourg_has_an_index_at_every_age(outside):
    data = read_mortality(outside / "hmd/LUX/Deaths_1x1.txt", outside / "hmd/LUX/Exposures_1x1.txt")
    paths = project(data.select(ages=(50, 95), years=(1990, 2014))).simulate(50, 2060, np.random.SeedSequence(1))
    for q in (Index().history(data).q("male").to_numpy(), Index().q(paths, MALE, range(2010, 2061))):
        assert ((q > 0) & (q <= 1)).all()


@pytest.mark.filterwarnings("ignore:The lee-carter projection")
@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda data: Index(-1), "smoothing is -1"),
        (lambda data: Index(0, True), "no bias"),
        (lambda data: Index().history(data, 1950), "base_year is 1950"),
        (lambda data: Index().history(data.select(ages=(70, 70))), "two single ages"),
        (lambda data: Index().history(data).q(), "male, female"),
        (lambda data: Index().history(data).band((40, 60), "male"), "at least 55"),
        (lambda data: Index().history(data.select(leave_out=[2001])).survival(70, 1999, "male"), "index of 2001"),
        (lambda data: quiet_history(Index(), made_up(FORCE * 0, FORCE * 0)), "in 2000 has a death rate at fewer"),
        (lambda data: Index().q(project(data.select(sex="male")).central(2020), "female", [2015]), "Use one of: male"),
    ],
)
def test_bad_input_is_named(denmark, attempt, message):
    with pytest.raises(InputError, match=message):
        attempt(denmark)


def test_smoothing_across_infancy_is_warned_of():
    with pytest.warns(LongevityWarning, match="after age 0"):
        Index().history(sample("usa").select(ages=(0, 90), years=(2019, 2019)))


def test_the_continuity_correction_is_refused_on_rates_alone():
    with pytest.raises(InputError, match="has rates alone"):
        Index(continuity_correction=True).history(sample("usa").select(ages=(50, 95)))
