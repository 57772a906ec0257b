"""What the covariates are worth: held-out scores of the chosen model without them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from krigeflow.core.notes import Notes, silenced
from krigeflow.errors import KrigeflowError
from krigeflow.methods.detrend.fitting import refit_trend
from krigeflow.methods.detrend.regression import Regression
from krigeflow.methods.stationary.coefficients import fit_jointly
from krigeflow.methods.stationary.training import training_data
from krigeflow.validation.cross_validation import CrossValidation
from krigeflow.validation.local_plume import AnyCrossValidation
from krigeflow.validation.schemes import selecting_scheme
from krigeflow.validation.scores import scores

notes = Notes("validation")

# Each costs a fit and a validation, so more than this are only left out all together.
MOST_LEFT_OUT = 6
NOTABLE_LOSS = 0.03
KEPT = ("n", "rmse", "mae", "crps", "coverage95")


def covariate_scores(
    cross_validation: AnyCrossValidation, summary: Mapping[str, Any]
) -> dict[str, Any]:
    """The entry `covariates` of `validation.json`; empty if the trend has no regression.

    `summary` holds the selecting scheme's own scores.
    """
    if not isinstance(cross_validation, CrossValidation) or not cross_validation.trend.regression:
        return {}
    scheme = selecting_scheme(cross_validation.settings)
    names = [own.name for own in cross_validation.trend.regression.regressors]
    try:
        with silenced():
            without = _without(cross_validation, names)
            each = {
                name: _without(cross_validation, [name]) if len(names) > 1 else without
                for name in (names if len(names) <= MOST_LEFT_OUT else ())
            }
    except (KrigeflowError, np.linalg.LinAlgError) as error:
        notes.warning("The model could not be validated without its covariates: %s", error)
        return {}
    own = {key: summary[scheme][key] for key in KEPT}
    if own["rmse"] > (1 + NOTABLE_LOSS) * without["rmse"]:
        notes.warning(
            "The covariates make held-out predictions worse: the RMSE is %.4g with them and %.4g "
            "without. Consider taking them out of detrend.covariates.",
            *(own["rmse"], without["rmse"]),
        )
    return {"covariates": {"scheme": scheme, "with": own, "without": without, "without_each": each}}


def _without(whole: CrossValidation, dropped: list[str]) -> dict[str, Any]:
    """The same family and neighbourhood, fitted again wherever the residuals change."""
    kept = [name for name in whole.settings.detrend.covariates if name not in dropped]
    detrend = whole.settings.detrend.model_copy(update={"covariates": kept})
    settings = whole.settings.model_copy(update={"detrend": detrend})
    training = training_data(whole.data, settings)
    values = whole.trend.transform.censored(whole.trend.admitted(training.value))[0]
    regression = (
        Regression.first(training, values, kept, bool(whole.trend.levels)) if kept else None
    )
    trend = refit_trend(training, replace(whole.trend, regression=regression))
    parts, model = trend.decompose(training), whole.covariances.residual
    if not trend.levels or training.varying.keys() & set(dropped):
        model = fit_jointly(whole.spec, training, parts.residuals, trend, settings).model
    covariances = whole.covariances.refitted(model, parts, settings)
    reduced = replace(whole, settings=settings, trend=trend, covariances=covariances)
    found = scores(reduced.held_out(selecting_scheme(settings)))
    return {key: found[key] for key in KEPT}
