"""What is reported of each prediction, in the data's units."""

from collections.abc import Sequence

import numpy as np

from krigeflow.core.arrays import Floats
from krigeflow.methods.predictive import Predictive

INTERVAL = {"lower": 0.025, "upper": 0.975}


def quantiles_asked(shares: Sequence[float]) -> dict[str, float]:
    """The median and any others, by the names of their columns, such as `q90`."""
    further = sorted(set(shares))
    return {"median": 0.5} | {f"q{100 * share:g}".replace(".", "_"): share for share in further}


def summaries(predictive: Predictive, quantiles: dict[str, float]) -> dict[str, Floats]:
    found = dict(zip(("mean", "sd"), predictive.moments(), strict=True))
    return found | {name: np.asarray(predictive.quantile(p)) for name, p in quantiles.items()}
