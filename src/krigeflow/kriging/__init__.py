"""The kriging engine. It works on arrays in metres and seconds, and knows only models."""

from krigeflow.kriging.block import Block
from krigeflow.kriging.drift import Drift
from krigeflow.kriging.dual import DualFunction, derivative_step
from krigeflow.kriging.kriger import Kriger
from krigeflow.kriging.samples import Estimate, Samples, Sites
from krigeflow.kriging.solvers import (
    Neighbourhood,
    Reach,
    build_kriger,
    choose_neighbourhood,
    settle,
)

__all__ = [
    "Block",
    "Drift",
    "DualFunction",
    "Estimate",
    "Kriger",
    "Neighbourhood",
    "Reach",
    "Samples",
    "Sites",
    "build_kriger",
    "choose_neighbourhood",
    "derivative_step",
    "settle",
]
