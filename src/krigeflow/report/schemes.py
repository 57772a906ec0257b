"""The ways of validating, the baselines and the scores, in plain words."""

from collections.abc import Mapping
from typing import Any, get_args

import numpy as np

from krigeflow.core.units import DURATION, parse_quantity
from krigeflow.core.wording import amount, duration, number, percent, unit_text
from krigeflow.report.blocks import Aside
from krigeflow.store.results.folder import Results
from krigeflow.validation.schemes import Scheme

SCHEMES = get_args(Scheme)
BASELINES = {
    "inverse_distance": "inverse-distance weighting",
    "inverse_distance_of_logs": "inverse-distance weighting of logarithms",
    "spatial_kriging": "kriging in space alone",
    "persistence": "repeating the last value",
    "interpolation_in_time": "interpolation in time",
    "regression_on_neighbours": "regression on neighbours",
}
SCORE_NAMES = ("RMSE", "MAE", "Bias", "CRPS", "95% cover")


def scheme_name(results: Results, scheme: str) -> str:
    if scheme == "forecast":
        scores = results.validation[scheme]
        return f"Forecasts {lead_of(scores)} ahead" if scores else "Forecasts"
    if scheme == "gaps":
        return "Stretches of a record hidden"
    if scheme == "spatial_blocks":
        return "Whole regions left out"
    if "boreholes" in results.validation:
        return "Boreholes left out"
    return "Patches left out" if results.observations.moving else "Stations left out"


def lead_of(scores: Mapping[str, Any]) -> str:
    return duration(parse_quantity(scores["lead"], DURATION))


def rms_error(scores: Mapping[str, Any], units: str) -> str:
    """In the data's units, a few of the highest values would be all that counts of wide ones."""
    if "rmse_log" in scores:
        return f"a factor of {number(np.exp(scores['rmse_log']), 2)} (RMSE in logarithms)"
    return f"{amount(scores['rmse'], units)} (RMSE)"


def score_cells(scores: Mapping[str, Any], digits: int = 3) -> list[str]:
    """The scores as table cells in the order of `SCORE_NAMES`, errors to the RMSE's decimals."""
    rmse = number(scores["rmse"], digits)
    decimals = len(rmse.partition(".")[2])

    def cell(value: float) -> str:
        alike = f"{value:z,.{decimals}f}".replace("-", "−")
        return number(value, digits) if "e" in rmse else alike

    errors = [cell(scores[key]) for key in ("mae", "bias", "crps")]
    return [rmse, *errors, percent(scores.get("coverage95"))]


def score_key(units: str) -> Aside:
    return Aside(
        "MAE is the mean size of the error; RMSE is a mean that counts large misses extra; "
        "bias is the mean of predicted less measured; CRPS judges an estimate and its "
        f"uncertainty together. All are in {unit_text(units) or 'the unit of the data'}, and "
        "nearer zero is better. Cover is the share of values inside their 95% interval."
    )
