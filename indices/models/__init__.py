"""Mortality models: one fitting engine, and a short specification for each model."""

from indices.models.cbd import CBD, M6, M7
from indices.models.cohort import APC, RenshawHaberman
from indices.models.dav import DavCohort, DavLeeCarter, DavSynthesis, DavTraditional
from indices.models.fit import Fit, Model
from indices.models.heligman_pollard import HeligmanPollard
from indices.models.improvements import split_improvements
from indices.models.lee_carter import LeeCarter
from indices.models.li_lee.model import LiLee
from indices.models.likelihood import Link
from indices.models.names import model
from indices.models.plat import Plat
from indices.models.structure import Structure
from indices.models.trend.model import StochasticTrend
from indices.models.trend_inference import trend_bounds, trend_test
from indices.models.window import Window, choose_window

__all__ = [
    "APC",
    "CBD",
    "M6",
    "M7",
    "DavCohort",
    "DavLeeCarter",
    "DavSynthesis",
    "DavTraditional",
    "Fit",
    "HeligmanPollard",
    "LeeCarter",
    "LiLee",
    "Link",
    "Model",
    "Plat",
    "RenshawHaberman",
    "StochasticTrend",
    "Structure",
    "Window",
    "choose_window",
    "model",
    "split_improvements",
    "trend_bounds",
    "trend_test",
]
