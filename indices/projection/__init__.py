"""Scenarios of future mortality: time series, refits, back-tests and expert adjustments."""

from indices.projection.backtests import backtest
from indices.projection.build import project
from indices.projection.paths import Paths
from indices.projection.projection import Projection
from indices.projection.scenarios import Scenarios
from indices.projection.trend import TrendProjection as TrendProjection  # importing it registers it
from indices.projection.whatifs import Adjusted, WhatIf, what_if

__all__ = ["Adjusted", "Paths", "Projection", "Scenarios", "WhatIf", "backtest", "project", "what_if"]
