"""Space-time covariance models: immutable values that are named in case files and fitted.

Each family is a class, called with the keys that it has in a case file. A quantity is text with a
unit, or a plain number in metres and seconds. A part is an instance, a name or a mapping.

>>> model = Gneiting(sill=1, space={"range": "30 km"}, time_range="2 d", alpha=0.5, beta=0.6)
>>> model.space == Exponential(range=30e3)
True
"""

from krigeflow.models import declarations as declare
from krigeflow.models.candidate import Candidate, FreeParameter
from krigeflow.models.catalogue.algebra import (
    MeasurementError,
    Nugget,
    Product,
    Scaled,
    Spatial,
    Sum,
    Temporal,
    UnboundedSum,
)
from krigeflow.models.catalogue.anisotropy import Anisotropic, Stretched
from krigeflow.models.catalogue.classical import (
    GstatProductSum,
    Metric,
    ProductSum,
    Separable,
    SimpleSumMetric,
    SumMetric,
)
from krigeflow.models.catalogue.cressie_huang import CressieHuang, CressieHuangMatern
from krigeflow.models.catalogue.diffusion import (
    Diffusion,
    DiffusionHole,
    DiffusionTransformed,
    Heine,
    JonesZhang,
)
from krigeflow.models.catalogue.gneiting import Gneiting, GneitingDual
from krigeflow.models.catalogue.integrated import (
    Gamma,
    Histogram,
    IntegratedProduct,
    IntegratedProductSum,
    Lognormal,
)
from krigeflow.models.catalogue.lagrangian import (
    AlongWind,
    Frozen,
    GneitingLagrangian,
    Lagrangian,
    LagrangianGaussian,
)
from krigeflow.models.catalogue.laws import AdvectionLaw, DiffusionLaw, FlowLaw, IsotropyLaw
from krigeflow.models.catalogue.long_range import DampedCauchy, Fractal, Plate, PowerTail
from krigeflow.models.catalogue.marginals import (
    Cauchy,
    Circular,
    Exponential,
    Gaussian,
    HoleEffect,
    HyperbolicSecant,
    MarginalNugget,
    Matern,
    Nested,
    Power,
    PoweredExponential,
    Spherical,
    Triangular,
)
from krigeflow.models.catalogue.metrics import (
    Euclidean,
    General,
    Manhattan,
    Minkowski,
    Mixed,
    ProductExponential,
    Riemannian,
    RootManhattan,
    SpaceTimeMetric,
    Travelling,
)
from krigeflow.models.catalogue.nonstationary import DiffusionModes, Generalised, GeneralisedByLags
from krigeflow.models.catalogue.pde import AdvectionDiffusion, Pde
from krigeflow.models.catalogue.transform import SpaceTransform
from krigeflow.models.catalogue.unusable import (
    Burgers,
    Carroll,
    CressieHuangInvalid,
    Percolation,
    SingularDiffusion,
)
from krigeflow.models.fields import Scales
from krigeflow.models.marginal import Profile
from krigeflow.models.mixing import Mixing
from krigeflow.models.model import Model
from krigeflow.models.permissibility import check_permissible
from krigeflow.models.physics.law_metrics import LawMetrics, MetricFamily, metrics_of_law
from krigeflow.models.plugins import load_plugins
from krigeflow.models.registry import families, register
from krigeflow.models.spec import from_spec, to_spec
from krigeflow.models.stationary import Isotropic, Stationary
from krigeflow.models.validity import fittable_families, require_valid

__all__ = [
    "AdvectionDiffusion",
    "AdvectionLaw",
    "AlongWind",
    "Anisotropic",
    "Burgers",
    "Candidate",
    "Carroll",
    "Cauchy",
    "Circular",
    "CressieHuang",
    "CressieHuangInvalid",
    "CressieHuangMatern",
    "DampedCauchy",
    "Diffusion",
    "DiffusionHole",
    "DiffusionLaw",
    "DiffusionModes",
    "DiffusionTransformed",
    "Euclidean",
    "Exponential",
    "FlowLaw",
    "Fractal",
    "FreeParameter",
    "Frozen",
    "Gamma",
    "Gaussian",
    "General",
    "Generalised",
    "GeneralisedByLags",
    "Gneiting",
    "GneitingDual",
    "GneitingLagrangian",
    "GstatProductSum",
    "Heine",
    "Histogram",
    "HoleEffect",
    "HyperbolicSecant",
    "IntegratedProduct",
    "IntegratedProductSum",
    "Isotropic",
    "IsotropyLaw",
    "JonesZhang",
    "Lagrangian",
    "LagrangianGaussian",
    "LawMetrics",
    "Lognormal",
    "Manhattan",
    "MarginalNugget",
    "Matern",
    "MeasurementError",
    "Metric",
    "MetricFamily",
    "Minkowski",
    "Mixed",
    "Mixing",
    "Model",
    "Nested",
    "Nugget",
    "Pde",
    "Percolation",
    "Plate",
    "Power",
    "PowerTail",
    "PoweredExponential",
    "Product",
    "ProductExponential",
    "ProductSum",
    "Profile",
    "Riemannian",
    "RootManhattan",
    "Scaled",
    "Scales",
    "Separable",
    "SimpleSumMetric",
    "SingularDiffusion",
    "SpaceTimeMetric",
    "SpaceTransform",
    "Spatial",
    "Spherical",
    "Stationary",
    "Stretched",
    "Sum",
    "SumMetric",
    "Temporal",
    "Travelling",
    "Triangular",
    "UnboundedSum",
    "check_permissible",
    "declare",
    "families",
    "fittable_families",
    "from_spec",
    "load_plugins",
    "metrics_of_law",
    "register",
    "require_valid",
    "to_spec",
]
