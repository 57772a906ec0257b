"""The model of a local plume in clean ground, which takes the place of a stationary field.

log(value) is warped about the highest well of the time, and kriged about a clean level. See
docs/plume.md.
"""

from krigeflow.methods.local_plume.fitted import AnyModel, AnyPredictor, FittedPlume, read_fitted
from krigeflow.methods.local_plume.predictor import PlumePredictor

__all__ = ["AnyModel", "AnyPredictor", "FittedPlume", "PlumePredictor", "read_fitted"]
