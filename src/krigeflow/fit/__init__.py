"""Covariance models fitted to residuals, by likelihood or by least squares."""

from krigeflow.fit.bounds import BoundReached
from krigeflow.fit.fitting import Fit, fit_model
from krigeflow.fit.gneiting import gneiting_analysis

__all__ = ["BoundReached", "Fit", "fit_model", "gneiting_analysis"]
