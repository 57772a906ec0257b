"""The 95% interval of maps that were stored with only a mean and a standard deviation."""

import numpy as np
import xarray as xr
from scipy.special import ndtri

from krigeflow.core.arrays import Floats
from krigeflow.methods.detrend.transform import Transform

TAILS = {"lower": 0.025, "upper": 0.975}
# Ratios of a Gaussian's mean to its standard deviation, falling.
RATIOS = np.sinh(np.linspace(10, -2.3, 1500))


def with_interval(maps: xr.Dataset, transform: Transform) -> xr.Dataset:
    """The maps with `lower` and `upper`, from the Gaussian that `transform` turned into them.

    Within two standard deviations of a floor that the transform itself lacks, they are approximate.
    """
    mean, sd = (maps[name].values.astype(float) for name in ("mean", "sd"))
    middle, deviation = _gaussian(mean, sd, transform)
    return maps.assign(
        {
            name: (maps["mean"].dims, transform.inverse(middle + ndtri(tail) * deviation))
            for name, tail in TAILS.items()
        }
    )


def _gaussian(mean: Floats, sd: Floats, transform: Transform) -> tuple[Floats, Floats]:
    if transform.power == 1:
        return mean, sd
    shifted = np.maximum(mean + transform.shift, 1e-100)
    variation = sd / shifted
    if transform.power == 0:
        variance = np.log1p(variation**2)
        return np.log(shifted) - variance / 2, np.sqrt(variance)
    # Under a power, the coefficient of variation depends on the Gaussian's own ratio alone.
    means, sds = Transform(transform.power).moments(RATIOS, np.ones_like(RATIOS))
    sizes, levels = means**-transform.power, shifted**transform.power
    variations = np.r_[0, sds / means]
    middle = np.interp(variation, variations, np.r_[1, RATIOS * sizes])
    return levels * middle, levels * np.interp(variation, variations, np.r_[0, sizes])
