"""What the covariates are worth: held-out scores of the chosen model without them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from krigeflow.core.notes import Notes, silenced
from krigeflow.errors import KrigeflowError
from krigeflow.validation.cross_validation import CrossValidation
from krigeflow.validation.schemes import selecting_scheme
from krigeflow.validation.scores import scores

notes = Notes("validation")

# Each costs a fit and a validation, so more than this are only left out all together.
MOST_LEFT_OUT = 6
NOTABLE_LOSS = 0.03
KEPT = ("n", "rmse", "mae", "crps", "coverage95")


def covariate_scores(
    cross_validation: CrossValidation, summary: Mapping[str, Any]
) -> dict[str, Any]:
    """The entry `covariates` of `validation.json`; empty if the model has no regression.

    `summary` holds the selecting scheme's own scores.
    """
    if not (regression := cross_validation.model.trend.regression):
        return {}
    scheme = selecting_scheme(cross_validation.settings)
    names = [own.name for own in regression.regressors]
    try:
        with silenced():
            if (without := _without(cross_validation, names)) is None:
                return {}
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


def _without(whole: CrossValidation, dropped: list[str]) -> dict[str, Any] | None:
    if not (reduced := whole.model.without_covariates(dropped, whole.measured, whole.settings)):
        return None
    check = replace(whole, model=reduced[0], settings=reduced[1])
    found = scores(check.held_out(selecting_scheme(whole.settings)))
    return {key: found[key] for key in KEPT}
