"""Scenarios of future mortality: time series, refits, back-tests and expert adjustments."""

from indices.projection.anchored import Centred, WithHistory
from indices.projection.backtests import backtest
from indices.projection.build import project
from indices.projection.li_lee import read_ag
from indices.projection.paths import Paths
from indices.projection.projection import Projection
from indices.projection.scenario_file import read_scenarios, write_scenarios
from indices.projection.scenarios import Scenarios
from indices.projection.trend import TrendProjection as TrendProjection  # importing it registers it
from indices.projection.whatif_kinds import what_if
from indices.projection.whatifs import Adjusted, WhatIf

__all__ = [
    "Adjusted",
    "Centred",
    "Paths",
    "Projection",
    "Scenarios",
    "WhatIf",
    "WithHistory",
    "backtest",
    "project",
    "read_ag",
    "read_scenarios",
    "what_if",
    "write_scenarios",
]
