"""Held-out predictions against what was measured, in the data's own units."""

from collections.abc import Container, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from krigeflow.core.arrays import Floats, Integers
from krigeflow.data.observations import Observations
from krigeflow.kriging.kriger import groups
from krigeflow.methods.detrend import Trend
from krigeflow.methods.predictive import Predictive

PIT_BINS = 10
LEVEL_SHARES = (0.5, 0.8, 0.95)
MOST_STATIONS_LISTED = 2000


def compare(
    data: Observations,
    rows: Integers,
    predictive: Predictive,
    trend: Trend,
    log_floor: float | None = None,
) -> pd.DataFrame:
    """A table of observed value, prediction, CRPS, coverage and PIT for each held-out row.

    `error_transformed` is on the transformed scale of the model's `trend`. A non-detect is scored
    at half its limit, and is covered if the 95% interval starts at or below the limit. Its PIT,
    like that of a value at the least possible, is drawn uniformly from the range it allows.
    """
    observed, censored = data.value[rows], data.censored[rows]
    at_most = observed if data.limit is None else np.where(censored, data.limit[rows], observed)
    (mean, sd), (least, most), scale = predictive.moments(), predictive.bounds, trend.transform
    lower, median, upper = map(predictive.quantile, (0.025, 0.5, 0.975))
    share = np.random.default_rng(rows[0]).random(len(rows))
    pit = 1 - predictive.exceedance(at_most)
    if (at_top := observed >= most).any():
        pit -= at_top * share * predictive.exceedance(np.nextafter(most, 0))
    columns = {
        "month": data.standard_time.local(data.time[rows]).astype("M8[M]").astype(int) % 12 + 1,
        "observed": observed,
        "mean": mean,
        "sd": sd,
        "median": median,
        "lower": lower,
        "upper": upper,
        "crps": predictive.crps(observed),
        "covered": (lower <= at_most) & (censored | (np.minimum(observed, most) <= upper)),
        "pit": np.where(censored | (observed <= least), pit * share, pit),
        "error_transformed": predictive.median_under(trend)
        - scale.forward(np.where(scale.excludes(observed), trend.lowest, observed)),
    }
    if log_floor is not None:
        logs = partial(floored_log, floor=row_floors(data, rows, log_floor))
        columns["error_log"] = logs(median) - logs(observed)
        columns["crps_log"] = predictive.crps(observed, scale=logs)
    return pd.DataFrame(columns, index=rows)


def row_floors(data: Observations, rows: Integers, floor: float) -> Floats:
    """Nothing says by how much a prediction under half a non-detect's limit is too low."""
    return np.where(data.censored[rows], np.maximum(data.value[rows], floor), floor)


def floored_log(values: Floats, floor: float | Floats) -> Floats:
    return np.log(np.maximum(values, floor))


def deciding_score(scores: Container[str]) -> str:
    """In the data's units, CRPS sees only the highest of values that span orders of magnitude."""
    return "crps_log" if "crps_log" in scores else "crps"


def log_scores(error: Floats) -> dict[str, float]:
    return {f"{key}_log": value for key, value in point_scores(error).items() if key != "n"}


def point_scores(error: Floats) -> dict[str, Any]:
    return {
        "n": len(error),
        "rmse": float(np.sqrt(np.mean(error**2))),
        "mae": float(np.mean(np.abs(error))),
        "bias": float(np.mean(error)),
    }


def scores(held_out: pd.DataFrame | Mapping[str, np.ndarray]) -> dict[str, Any]:
    """Summary scores of a table from `compare`.

    `bias` is predicted less measured; `pit` is the PIT histogram, as shares in ten bins.
    """
    in_logs = {}
    if "crps_log" in held_out:
        in_logs = log_scores(np.asarray(held_out["error_log"]))
        in_logs["crps_log"] = float(held_out["crps_log"].mean())
    counts, _ = np.histogram(held_out["pit"], PIT_BINS, (0, 1))
    return point_scores(np.asarray(held_out["mean"] - held_out["observed"])) | {
        "crps": float(held_out["crps"].mean()),
        "coverage95": float(held_out["covered"].mean()),
        "rmse_transformed": float(np.sqrt(np.mean(held_out["error_transformed"] ** 2))),
        "pit": (counts / len(held_out["pit"])).tolist(),
        **in_logs,
    }


def breakdowns(held_out: pd.DataFrame) -> dict[str, list[dict[str, Any]]]:
    """Coverage by predicted level, from the lower half to the highest twentieth, and by month."""
    edges = held_out["mean"].quantile(LEVEL_SHARES).to_numpy()
    levels = held_out.groupby(np.searchsorted(edges, held_out["mean"]))

    def held(lines: pd.DataFrame) -> dict[str, Any]:
        return {"n": len(lines), "coverage95": float(lines["covered"].mean())}

    return {
        "by_level": [
            {"from": float(own["mean"].min()), "to": float(own["mean"].max()), **held(own)}
            for _, own in levels
        ],
        "by_month": [{"month": int(m), **held(own)} for m, own in held_out.groupby("month")],
    }


def scores_by_station(data: Observations, held_out: pd.DataFrame) -> dict[str, dict[str, Any]]:
    if data.moving or len(data.names) > MOST_STATIONS_LISTED:
        return {}
    station = data.station[held_out.index]
    columns = {name: held_out[name].to_numpy() for name in held_out.columns}
    return {
        str(data.names[station[rows[0]]]): scores({key: own[rows] for key, own in columns.items()})
        for rows in groups(station)
    }
