"""The transform and the trend: what is taken out before kriging and put back after it."""

from krigeflow.methods.detrend.fitting import fit_trend
from krigeflow.methods.detrend.transform import Transform
from krigeflow.methods.detrend.trend import Decomposition, Trend

__all__ = ["Decomposition", "Transform", "Trend", "fit_trend"]
