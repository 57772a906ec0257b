"""The error that values are known to have, from their own standard deviations."""

import numpy as np

from krigeflow.core.arrays import Floats
from krigeflow.data.observations import Observations


def known_noise(observations: Observations) -> Floats | None:
    """Each row's own error variance, zero where it is unknown; None if no row has any."""
    if observations.sd is None:
        return None
    noise = np.nan_to_num(np.square(observations.sd, dtype=float))
    return noise if noise.any() else None
