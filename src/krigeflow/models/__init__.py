"""Space-time covariance models: immutable values that are named in case files and fitted."""

from krigeflow.models import catalogue
from krigeflow.models.candidate import Candidate, FreeParameter
from krigeflow.models.declarations import Scales
from krigeflow.models.model import Model
from krigeflow.models.registry import families, register
from krigeflow.models.spec import from_spec, to_spec
from krigeflow.models.validity import require_valid

__all__ = [
    "Candidate",
    "FreeParameter",
    "Model",
    "Scales",
    "catalogue",
    "families",
    "from_spec",
    "register",
    "require_valid",
    "to_spec",
]
