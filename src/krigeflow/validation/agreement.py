"""Whether a model's maps show the highest stations at all, which held-out scores cannot see."""

import numpy as np

from krigeflow.core.notes import silenced
from krigeflow.data.boreholes import gaps_between_boreholes
from krigeflow.data.places import Places
from krigeflow.methods.contract import Targets
from krigeflow.validation.cross_validation import CrossValidation

# So many of the highest values are tried, this share of the stations' usual spacing away.
TRIED, BESIDE = 12, 0.1
LARGEST_FACTOR = 5.0


def loses_high_stations(check: CrossValidation) -> bool:
    """Where high and clean wells alternate, pure noise scores best, and maps all ground clean."""
    data = check.data
    rows = np.sort(np.argsort(np.where(data.censored, -np.inf, data.value))[-TRIED:])
    places = data.coordinates[data.station[rows]].copy()
    places[:, 0] += BESIDE * np.median(gaps_between_boreholes(data.coordinates))
    with silenced():
        posterior = check.model.condition(check.measured, check.settings)
        median = posterior.predict(Targets(Places(places), data.time[rows])).quantile(0.5)
    return bool(np.mean(LARGEST_FACTOR * median < data.value[rows]) > 0.5)
