"""Trend and kriging joined into one predictor, which validation, maps and plumes all use."""

from krigeflow.prediction.covariances import Covariances
from krigeflow.prediction.fitted import FittedModel
from krigeflow.prediction.places import Places
from krigeflow.prediction.predictor import Predictor
from krigeflow.prediction.term import Term

__all__ = ["Covariances", "FittedModel", "Places", "Predictor", "Term"]
