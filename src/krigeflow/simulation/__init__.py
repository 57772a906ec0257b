"""Seeded conditional simulation, jointly in space and time."""

from krigeflow.simulation.conditional import Simulator, most_times

__all__ = ["Simulator", "most_times"]
