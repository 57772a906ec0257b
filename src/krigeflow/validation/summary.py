"""The chosen model's scores under every scheme, beside the baselines: `validation.json`."""

from collections.abc import Mapping
from typing import Any, get_args

import numpy as np
import pandas as pd

from krigeflow.core.notes import Notes
from krigeflow.core.units import DURATION, format_quantity
from krigeflow.data.ingest.account import stamp
from krigeflow.data.observations import Excerpt, Observations
from krigeflow.errors import KrigeflowError
from krigeflow.methods.training import forecast_lead, split_time
from krigeflow.validation.baselines import forecast_baselines, mapping_baselines
from krigeflow.validation.concerns import (
    warn_of_coverage,
    warn_of_decline,
    warn_of_outlying_stations,
)
from krigeflow.validation.covariates import covariate_scores
from krigeflow.validation.cross_validation import CrossValidation
from krigeflow.validation.folds import units_left_out
from krigeflow.validation.gaps import gap_breakdowns
from krigeflow.validation.schemes import IN_TIME, Scheme, selecting_scheme
from krigeflow.validation.scores import breakdowns, scores, scores_by_station

notes = Notes("validation")

RECENT_TIMES = 60


def scheme_scores(
    cross_validation: CrossValidation, scheme: Scheme, held_out: pd.DataFrame
) -> dict[str, Any]:
    data = cross_validation.data
    found = scores(held_out) | breakdowns(held_out)
    if data.is_survey:
        found["by_month"] = []
    if scheme == "gaps":
        found |= gap_breakdowns(data, cross_validation.folds(scheme)[0], held_out)
    return found | {"stations": scores_by_station(data, held_out)}


def summarise(
    cross_validation: CrossValidation, known: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """The content of `validation.json`: scores and baselines for each cross-validation scheme.

    `known` holds the selecting scheme's scores, if at hand. A scheme that cannot run is None.
    """
    data, selecting = cross_validation.data, selecting_scheme(cross_validation.settings)
    summary: dict[str, Any] = {"selected_by": selecting, "units": data.units}
    summary |= _boreholes(data)
    fillable = cross_validation.model.validates_gaps and data.design == "regular"
    for scheme in get_args(Scheme):
        if (scheme == "gaps" and not fillable) or (scheme in IN_TIME and data.is_survey):
            summary[scheme] = None
            continue
        try:
            reuse = known if scheme == selecting and scheme != "forecast" else None
            summary[scheme] = _with_baselines(cross_validation, scheme, reuse)
        except KrigeflowError as error:
            if scheme == selecting:
                raise
            summary[scheme] = None
            notes.warning("Validation by %s was not possible: %s", scheme.replace("_", " "), error)
    for relied_on in dict.fromkeys(
        [selecting, "forecast" if cross_validation.settings.kriging.lead else selecting]
    ):
        if summary[relied_on]:
            warn_of_coverage(summary[relied_on], relied_on, data)
    if summary["leave_station_out"]:
        warn_of_outlying_stations(summary["leave_station_out"], data.units)
        if summary["leave_station_out"]["n"] < len(data):
            notes.choice(
                "Validation predicts a random %s of the %s values, leaving out %s at a time.",
                f"{summary['leave_station_out']['n']:,}",
                f"{len(data):,}",
                "patches of ground" if data.moving else "one or a few stations",
            )
    if not isinstance(data, Excerpt):
        return summary | covariate_scores(cross_validation, summary)
    first, last = stamp(data.time[0]), stamp(data.time[-1])
    notes.choice(
        "The record is long, so validation, the variogram and the checks of sensors use its latest "
        "%s values, from %s on. validation.latest_values sets how many.",
        *(f"{len(data):,}", first),
    )
    return summary | {"latest": {"values": len(data), "first": first, "last": last}}


def _boreholes(data: Observations) -> dict[str, int]:
    """Their number, where stations are left out by the borehole."""
    if data.moving or data.coordinates.shape[1] < 3:
        return {}
    if (count := int(units_left_out(data).max()) + 1) < len(data.names):
        notes.choice(
            "The %d stations lie in %d boreholes. Validation hides each borehole whole, as one "
            "port would give the next away.",
            *(len(data.names), count),
        )
        return {"boreholes": count}
    if len(np.unique(data.coordinates[:, :2], axis=0)) < len(data.names):
        notes.warning(
            "There are too few boreholes to hide one whole, so validation hides single ports. "
            "Its scores hold along a borehole, and not away from it."
        )
    return {}


def recent_scores(
    cross_validation: CrossValidation, until: str, earlier: Mapping[str, Any]
) -> dict[str, Any] | None:
    """Leave-station-out scores of a pinned model on the latest data that it was not fitted to."""
    new = cross_validation.data.times[cross_validation.data.times > np.datetime64(until)]
    if not len(new):
        return None
    since = new[0] if cross_validation.data.design != "regular" else new[-RECENT_TIMES:][0]
    recent = scores(cross_validation.held_out("leave_station_out", since))
    warn_of_decline(recent, earlier, len(new[new >= since]))
    return recent | {"since": str(since.astype("datetime64[s]"))}


def _with_baselines(
    cross_validation: CrossValidation, scheme: Scheme, known: Mapping[str, Any] | None
) -> dict[str, Any]:
    data, settings = cross_validation.data, cross_validation.settings
    if scheme != "forecast":
        own = dict(
            known or scheme_scores(cross_validation, scheme, cross_validation.held_out(scheme))
        )
        if scheme == "gaps":
            return own
        return own | {
            "baselines": mapping_baselines(
                data, cross_validation.folds(scheme), cross_validation.log_floor
            )
        }
    held_out, lead = cross_validation.held_out(scheme), forecast_lead(data, settings)
    return scheme_scores(cross_validation, scheme, held_out) | {
        "split": str(split_time(data, settings).astype("datetime64[s]")),
        "lead": format_quantity(lead, DURATION, 4),
        "baselines": forecast_baselines(
            data, held_out.index.to_numpy(), lead, cross_validation.model.trend.transform
        ),
    }
