"""Sample space-time variograms, and what they say about symmetry and separability."""

from krigeflow.variogram.comparison import covariance_by_metric, model_variogram
from krigeflow.variogram.sample import sample_variogram

__all__ = ["covariance_by_metric", "model_variogram", "sample_variogram"]
