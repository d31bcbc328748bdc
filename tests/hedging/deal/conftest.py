import pytest

import hedging as hg

SMALL = """
[valuation]
date = 2012-12-31
currency = "DKK"

[curve]
flat = 0.03

[population]
sample = "denmark"
ages = [60, 95]

[book]
members = "members.csv"
made_up = true

[simulation]
scenarios = 250

[capital]
methods = ["standard_formula"]

[[hedges]]
name = "swap"
type = "longevity-swap"
fee = 0.04

[[hedges]]
name = "q"
type = "q-forward"
sex = "male"
ages = [75, 84]
reference_year = 2018
notional = 1e8
fixed = 0.05

[[hedges]]
name = "layer"
type = "value-hedge"
maturity = 2015-12-31
attachment = 1.0
detachment = 1.05
"""


@pytest.fixture
def small_deal(tmp_path, pensioners):
    """The path of a quick deal on made-up members."""
    pensioners.to_csv(tmp_path / "members.csv", index=False)
    (tmp_path / "deal.toml").write_text(SMALL)
    return tmp_path / "deal.toml"


@pytest.fixture
def run_small(small_deal):
    return lambda changes=None, **how: hg.run_deal(hg.read_deal(small_deal, changes), **how)
