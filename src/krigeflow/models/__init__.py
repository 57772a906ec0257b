"""Space-time covariance models: immutable values that are named in case files and fitted."""

from krigeflow.models import catalogue  # noqa: F401 (registers the built-in families)
from krigeflow.models import declarations as declare
from krigeflow.models.candidate import Candidate, FreeParameter
from krigeflow.models.declarations import Scales
from krigeflow.models.marginal import Profile
from krigeflow.models.mixing import Mixing
from krigeflow.models.model import Model
from krigeflow.models.permissibility import check_permissible
from krigeflow.models.plugins import load_plugins
from krigeflow.models.registry import families, register
from krigeflow.models.spec import from_spec, to_spec
from krigeflow.models.stationary import Isotropic, Stationary
from krigeflow.models.validity import fittable_families, require_valid

__all__ = [
    "Candidate",
    "FreeParameter",
    "Isotropic",
    "Mixing",
    "Model",
    "Profile",
    "Scales",
    "Stationary",
    "check_permissible",
    "declare",
    "families",
    "fittable_families",
    "from_spec",
    "load_plugins",
    "register",
    "require_valid",
    "to_spec",
]
