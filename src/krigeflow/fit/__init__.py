"""Covariance models fitted to residuals, by likelihood or by least squares."""

from krigeflow.fit.bounds import BoundReached
from krigeflow.fit.fitting import Fit, fit_model

__all__ = ["BoundReached", "Fit", "fit_model"]
