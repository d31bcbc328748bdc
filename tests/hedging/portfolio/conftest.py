import numpy as np
import pandas as pd
import pytest

import hedging as hg

DEAL = """
[valuation]
date = 2012-12-31
currency = "{currency}"
[curve]
flat = 0.03
[population]
sample = "{sample}"
ages = [60, 94]
years = [1980, 2012]
[book]
members = "{members}.csv"
made_up = true
[simulation]
scenarios = 500
[pricing]
sharpe_ratio = 0.2
[capital]
methods = ["standard_formula", "one_year_var", "run_off_var"]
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
maturity = 2017-12-31
attachment = 1.0
detachment = 1.03
"""


@pytest.fixture(scope="session")
def folder(tmp_path_factory, pensioners):
    """Made-up deals: two Danish schemes whose members have the same ids, part of the first, and an American one."""
    folder, rng = tmp_path_factory.mktemp("portfolio"), np.random.default_rng(3)
    books = {"a": pensioners, "b": pensioners.assign(age=rng.integers(68, 92, 300)), "old": pensioners[::2]}
    for name, members in books.items():
        members.to_csv(folder / f"{name}.csv", index=False)
        (folder / f"{name}.toml").write_text(DEAL.format(currency="DKK", sample="denmark", members=name))
    (folder / "us.toml").write_text(DEAL.format(currency="USD", sample="usa", members="a"))
    policies = {"sex": rng.choice(["m", "f"], 200), "age": rng.integers(40, 70, 200), "term": rng.uniform(0.2, 20, 200)}
    policies |= {"sum_assured": rng.integers(5, 50, 200) * 1e4, "premium": rng.integers(100, 3000, 200)}
    pd.DataFrame(policies | {"mortality_multiple": rng.choice([0.7, 1, 2.5], 200)}).to_csv(
        folder / "term.csv", index=False
    )
    return folder


@pytest.fixture(scope="session")
def run(folder):
    """Runs positions that are given by name, as (deal, hedge) or (deal, keys)."""

    def run(positions, **tables):
        listed = [
            {"name": name, "deal": str(folder / f"{deal}.toml"), **({"hedge": own} if isinstance(own, str) else own)}
            for name, (deal, own) in positions.items()
        ]
        return hg.run_portfolio(hg.read_portfolio({"simulation": {"scenarios": 500}, "positions": listed} | tables))

    return run


@pytest.fixture(scope="session")
def quote(folder):
    return hg.run_deal(hg.read_deal(folder / "a.toml"))
