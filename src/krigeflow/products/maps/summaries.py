"""What is reported of each prediction, in the data's units."""

import numpy as np

from krigeflow.config.settings import Settings
from krigeflow.core.arrays import Floats
from krigeflow.kriging import Estimate
from krigeflow.methods.detrend.transform import Distribution

INTERVAL = {"lower": 0.025, "upper": 0.975}


def quantiles_asked(settings: Settings) -> dict[str, float]:
    """The median and any others, by the names of their columns, such as `q90`."""
    further = sorted(set(settings.kriging.quantiles))
    return {"median": 0.5} | {f"q{100 * share:g}".replace(".", "_"): share for share in further}


def summaries(
    transform: Distribution, estimate: Estimate, quantiles: dict[str, float]
) -> dict[str, Floats]:
    found = dict(zip(("mean", "sd"), transform.moments(*estimate), strict=True))
    return found | {
        name: np.asarray(transform.quantile(*estimate, share)) for name, share in quantiles.items()
    }
