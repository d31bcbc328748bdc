import numpy as np
import pytest
from scipy.stats import norm

import indices as ix
from indices.projection.backtests import backtest, crps

TERMS = {"window": 20, "horizon": 3, "step": 20, "scenarios": 400}


def test_the_score_is_a_normal_forecasts_closed_form():
    draws = norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    assert crps(draws, 0.7) == pytest.approx(0.7 * (2 * norm.cdf(0.7) - 1) + 2 * norm.pdf(0.7) - np.pi**-0.5, abs=1e-4)


def test_a_panel_pools_the_outcomes_of_its_populations():
    panel = [ix.sample(name).select(ages=(60, 89), years=(1990, 2012)) for name in ("denmark", "usa")]
    both = backtest(panel, ["lee-carter"], **TERMS)
    alone = [backtest(data, ["lee-carter"], seed=at, **TERMS) for at, data in enumerate(panel)]
    ranks, tails = both.errors["rank"], both.tails["lee-carter"]
    assert ranks.tolist() == [rank for each in alone for rank in each.errors["rank"]]
    assert tails["score"].value == pytest.approx(np.mean([each.tails["lee-carter"]["score"].value for each in alone]))
    assert both.held["lee-carter"]["annuities_held"].value == pytest.approx(ranks.between(0.05, 0.95).mean())
    assert both.plot_ranks().lines[0].get_ydata().sum() == pytest.approx(100)


def test_a_sudden_fall_in_mortality_breaks_the_upper_bound():
    frame = ix.sample("denmark").select(ages=(60, 89), years=(1990, 2012)).to_frame().drop(columns="rate")
    frame["deaths"] *= np.where(frame["year"] > 2009, 0.5, 1)
    tails = backtest(ix.read_mortality(frame), ["stochastic-trend"], **TERMS).tails["stochastic-trend"]
    assert (tails["above"].value, tails["below"].value) == (1, 0)
