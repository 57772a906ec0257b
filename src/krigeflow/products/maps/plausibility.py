"""Warnings of predictions that a bound cuts, or that leave the data's range by far."""

from krigeflow.core.arrays import Times, evenly
from krigeflow.core.notes import Notes
from krigeflow.methods.contract import Posterior, Targets
from krigeflow.products.maps.grid import Grid

notes = Notes("maps")

CELLS, TIMES = 400, 12
NOTABLE_SHARE = 0.02
# Far is beyond the data by this many times their own range.
FAR = 1.0


def check_maps(posterior: Posterior, grid: Grid, times: Times) -> None:
    """From a sample of the cells and times."""
    sample, some = grid.thinned(CELLS), times[evenly(len(times), TIMES)]
    places, _ = sample.places(sample.whole)
    if len(places):
        check_estimates(posterior, Targets.lattice(places, some), "the maps")


def check_estimates(posterior: Posterior, targets: Targets, what: str) -> None:
    predictive, values = posterior.predict(targets), posterior.data.value
    mean, (low, high) = predictive.moments()[0], (values.min(), values.max())
    far = (mean > high + FAR * (high - low)) | (mean < low - FAR * (high - low))
    if far.mean() > NOTABLE_SHARE / 2:
        settings = posterior.settings
        cause = "The transform lifts the mean where it is uncertain; use the median there."
        if settings.mean_covariates or settings.kriging.drift.space_degree:
            cause = "The stations cannot settle the drift or the covariates' effect so far out."
        notes.warning(
            "In %s, %.0f%% of the estimates lie far outside the data's range: they run from %.3g "
            "to %.3g, and the data from %.3g to %.3g. %s",
            *(what, 100 * far.mean(), mean.min(), mean.max(), low, high, cause),
        )
    for side, bound, share in predictive.cut_off():
        if share > NOTABLE_SHARE:
            notes.warning(
                "In %s, %.0f%% of the estimates would lie %s %g, and are cut off there. If the "
                "variable can pass that, set detrend.nonnegative to false or widen detrend.bounds.",
                *(what, 100 * share, side, bound),
            )
