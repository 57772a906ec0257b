"""Sample space-time variograms, and what they say about symmetry and separability."""

from krigeflow.variogram.sample import sample_variogram

__all__ = ["sample_variogram"]
