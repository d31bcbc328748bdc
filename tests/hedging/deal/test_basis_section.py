import json

import pytest

import indices as ix
from hedging.deal import read_deal, run_deal
from indices import InputError

pytestmark = pytest.mark.filterwarnings("ignore::indices.LongevityWarning")

DEAL = """
valuation = { date = 2010-12-31 }
curve = { flat = 0.03 }
population = { sample = "denmark", sex = "male", ages = [60, 90], years = [1975, 2010] }
book = { members = "members.csv", made_up = true }
simulation = { scenarios = 250 }
pricing = { principle = "sharpe-ratio" }
capital = { methods = ["standard_formula"] }
hedges = [
    { name = "half", type = "longevity-swap", share = 0.5, fee = 0.04 },
    { name = "q", type = "q-forward", sex = "male", ages = [70, 79], reference_year = 2018, notional = 1e6 },
]
"""


@pytest.fixture
def deal(tmp_path):
    (tmp_path / "members.csv").write_text("sex,age,pension,count\nm,68,1000,500\nm,78,1000,500\n")
    cells = ix.sample("denmark").select(ages=(65, 85), years=(1999, 2010), sex="male").to_frame()
    made_up = cells[["sex", "age", "year"]].assign(exposure=500, deaths=(400 * cells["rate"]).round())
    made_up.to_csv(tmp_path / "experience.csv", index=False)

    def write(basis=""):
        (tmp_path / "deal.toml").write_text(DEAL + basis)
        return tmp_path / "deal.toml"

    return write


def test_by_default_each_hedge_gets_its_effectiveness_and_its_split(deal, longevity):
    result = longevity("quote", deal(), "--json").json
    assert set(result["basis"]) == {"effectiveness", "split"}
    for hedge in result["hedges"].values():
        assert hedge["effectiveness"]["variance"]["value"] == pytest.approx(hedge["variance_reduction"]["value"])
        assert sum(share["value"] for share in hedge["risk_split"].values()) == pytest.approx(1)
    assert result["hedges"]["half"]["effectiveness"]["expected_shortfall"]["value"] == pytest.approx(0.5)


def test_every_option_reaches_the_result(deal):
    table = """
    combinations = [{ name = "both", hedges = ["half", "q"] }]
    [basis]
    measures = ["sd"]
    level = 0.9
    horizon = 3
    sizes = [10, 1000]
    look_back = { years = 4, scenarios = 50 }
    [basis.design]
    hedges = ["q"]
    vary = { q = { ages = [[65, 74], [75, 84]], reference_year = [2015, 2022] } }
    key_q = { ages = [80], years = [2019] }
    best = 2
    frontier = 2
    """
    result = run_deal(read_deal(deal(table), {"book.experience": "experience.csv"}))
    found = result.basis
    assert result.capital["both"].hedges == ("half", "q")
    assert list(found.at_horizon.removed["both"]) == ["sd"]
    assert found.of_hedge("half")["effectiveness_at_horizon"]["sd"]["value"] == pytest.approx(0.5)
    assert found.by_size.removed[10]["q"].value < found.by_size.removed[1000]["q"].value
    assert (found.design.assumptions["candidates"], len(found.design.notionals)) == (5, 2)
    assert max(found.frontier.designs) == pytest.approx(found.design.cost.value)
    assert found.look_back.left[2006]["half"].value == pytest.approx(found.look_back.loss[2006] / 2)
    assert found.look_back.assumptions["first_basis"]["experience"]["years"] == [1999, 2006]
    assert len(json.loads(json.dumps(found.to_dict(), allow_nan=False))) == 7


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("[basis.look_back]", r"basis\.look_back: .* Add experience"),
        ("[basis.design]\nvary = { half = { share = [0.2] } }", r"basis\.design: Hedge 'half' has an agreed price"),
        ("[basis.design]\nhedges = ['hlf']", "Did you mean 'half'"),
        ('combinations = [{ name = "a", hedges = ["hlf"] }]', "in combination 'a'.*Did you mean 'half'"),
        ('combinations = [{ name = "a", hedges = ["q"] }, { name = "a", hedges = ["q"] }]', "Two combinations"),
        ("[basis]\nsizes = []", "at least one number of lives"),
    ],
)
def test_faults_are_placed_in_the_deal(deal, table, message):
    with pytest.raises(InputError, match=message):
        run_deal(read_deal(deal(table)))
