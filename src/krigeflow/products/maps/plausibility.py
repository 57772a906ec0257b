"""Warnings of predictions that a bound cuts, or that leave the data's range by far."""

import numpy as np

from krigeflow.core.arrays import Floats, Times, evenly
from krigeflow.core.notes import Notes
from krigeflow.kriging import Estimate
from krigeflow.methods.detrend import Transform
from krigeflow.methods.local_plume import AnyPredictor
from krigeflow.products.maps.grid import Grid

notes = Notes("maps")

CELLS, TIMES = 400, 12
NOTABLE_SHARE = 0.02
# Far is beyond the data by this many times their own range.
FAR = 1.0


def check_maps(predictor: AnyPredictor, grid: Grid, times: Times) -> None:
    """From a sample of the cells and times."""
    sample, some = grid.thinned(CELLS), times[evenly(len(times), TIMES)]
    places, _ = sample.places(sample.whole)
    if len(places):
        check_estimates(predictor, predictor.lattice(places, some), some[:, None], "the maps")


def check_estimates(predictor: AnyPredictor, estimate: Estimate, times: Times, what: str) -> None:
    transform, values = predictor.transform_at(times), predictor.measurements
    mean, (low, high) = transform.moments(*estimate)[0], (values.min(), values.max())
    far = (mean > high + FAR * (high - low)) | (mean < low - FAR * (high - low))
    if far.mean() > NOTABLE_SHARE / 2:
        settings = predictor.settings
        cause = "The transform lifts the mean where it is uncertain; use the median there."
        if settings.mean_covariates or settings.kriging.drift.space_degree:
            cause = "The stations cannot settle the drift or the covariates' effect so far out."
        notes.warning(
            "In %s, %.0f%% of the estimates lie far outside the data's range: they run from %.3g "
            "to %.3g, and the data from %.3g to %.3g. %s",
            *(what, 100 * far.mean(), mean.min(), mean.max(), low, high, cause),
        )
    if isinstance(transform, Transform):
        _check_bounds(transform, estimate.mean, what)


def _check_bounds(transform: Transform, latent: Floats, what: str) -> None:
    """A bound at which many measurements lie is meant to cut."""
    lower, upper = transform.latent_bounds
    sides = (("below", transform.least, latent < lower), ("above", transform.most, latent > upper))
    for (side, bound, cut), stand_in in zip(sides, transform.stand_ins, strict=True):
        if stand_in is None and cut.mean() > NOTABLE_SHARE:
            notes.warning(
                "In %s, %.0f%% of the estimates would lie %s %g, and are cut off there. If the "
                "variable can pass that, set detrend.nonnegative to false or widen detrend.bounds.",
                *(what, 100 * np.mean(cut), side, bound),
            )
