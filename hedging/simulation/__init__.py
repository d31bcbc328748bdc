"""One pass over the scenarios, block by block, here or on a cluster."""

from hedging.simulation.blocks import Simulation
from hedging.simulation.outcomes import Outcomes, simulate

__all__ = ["Outcomes", "Simulation", "simulate"]
