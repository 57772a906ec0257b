"""Seeded conditional simulation, jointly in space and time."""

from krigeflow.simulation.conditional import Simulator, most_times, simulator_for
from krigeflow.simulation.local_plume import PlumeSimulator

__all__ = ["PlumeSimulator", "Simulator", "most_times", "simulator_for"]
