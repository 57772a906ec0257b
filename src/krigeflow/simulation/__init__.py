"""Seeded conditional simulation, jointly in space and time."""

from krigeflow.simulation.conditional import Simulator, most_times, simulator_for
from krigeflow.simulation.local_plume import PlumeSimulator
from krigeflow.simulation.series import SeriesSimulator, WholePeriod

__all__ = [
    "PlumeSimulator",
    "SeriesSimulator",
    "Simulator",
    "WholePeriod",
    "most_times",
    "simulator_for",
]
