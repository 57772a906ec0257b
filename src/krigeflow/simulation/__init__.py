"""Seeded simulation of fields that agree with the data, jointly in space and time."""

from krigeflow.simulation.conditional import Simulator, most_times

__all__ = ["Simulator", "most_times"]
