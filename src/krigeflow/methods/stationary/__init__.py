"""Trend and kriging joined into one predictor, which validation, maps and plumes all use."""

from krigeflow.data.places import Places
from krigeflow.methods.stationary.covariances import Covariances
from krigeflow.methods.stationary.fitted import FittedModel
from krigeflow.methods.stationary.predictor import Predictor
from krigeflow.methods.stationary.term import Term

__all__ = ["Covariances", "FittedModel", "Places", "Predictor", "Term"]
