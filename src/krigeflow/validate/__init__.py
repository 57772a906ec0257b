"""How well a model predicts what it has not seen."""

from krigeflow.validate.held_out import Trial, selecting_scheme
from krigeflow.validate.sensors import warn_of_faulty_sensors
from krigeflow.validate.summary import recent_scores, scheme_scores, summarise

__all__ = [
    "Trial",
    "recent_scores",
    "scheme_scores",
    "selecting_scheme",
    "summarise",
    "warn_of_faulty_sensors",
]
