"""Mortality models: one fitting engine, and a short specification for each model."""

from indices.models.cbd import CBD, M6, M7
from indices.models.cohort import APC, RenshawHaberman
from indices.models.fit import Fit
from indices.models.lee_carter import LeeCarter
from indices.models.names import model
from indices.models.window import Window, choose_window

__all__ = ["APC", "CBD", "M6", "M7", "Fit", "LeeCarter", "RenshawHaberman", "Window", "choose_window", "model"]
