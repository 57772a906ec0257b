"""Plumes of SIMULATED fields from a known model, estimated and true."""

import numpy as np
import pandas as pd
from scipy.stats import norm

from krigeflow.config.plume import PlumeSection
from krigeflow.core.units import HOUR
from krigeflow.data.observations import Observations
from krigeflow.models import from_spec
from krigeflow.products.plume import plume_statistics
from support import simulated
from support.predictors import box_grid, known_predictor

CASE_STUDY_3 = from_spec(
    {
        "family": "integrated_product_sum",
        "sill": 180,
        "space_sill": 220,
        "time_sill": 70,
        "range": "4414 m",
        "time_range": "8.22 h",
        "mixing": {"family": "gamma", "shape": 3, "rate": 2.7},
    }
)
MEAN = 90.0
THRESHOLD = MEAN + 470**0.5


def estimates_and_truths(fields, side, hours, simulations, count=18, width=40e3):
    """A row for each field and hour, seen by `count` stations. A dense factor draws the fields.

    `area_exact` is the area expected from each field's stations: the best that any method can do.
    """
    rng, grid = np.random.default_rng(0), box_grid([side, side], width)
    stations = rng.uniform(0, width, (count, 2))
    places = np.vstack([stations, grid.coordinates(grid.whole)])
    seconds = np.repeat(np.arange(hours) * HOUR, len(places))
    nodes = (np.tile(places, (hours, 1)), seconds)
    drawn = MEAN + simulated.draw(CASE_STUDY_3, *nodes, rng, fields)
    measured_nodes = np.tile(np.arange(len(places)) < count, hours)
    chances = _exact_chances(nodes, measured_nodes, drawn).reshape(fields, hours, -1)
    times = simulated.START + np.arange(hours) * np.timedelta64(1, "h")
    section, rows = PlumeSection(threshold=THRESHOLD, simulations=simulations), []
    for seed, field in enumerate(drawn.reshape(fields, hours, -1)):
        measured, true = np.split(field, [count], axis=1)
        data = Observations.from_table(range(count), stations, times, measured, simulated=True)
        method = {"method": "simple", "window": "global"}
        predictor = known_predictor(data, CASE_STUDY_3, mean=MEAN, seed=seed, kriging=method)
        table = plume_statistics(predictor, grid, times, section).to_dataframe()
        area = (width / side) ** 2 * (true > THRESHOLD)
        truth = {"area_true": area.sum(axis=1), "total_true": (area * true).sum(axis=1)}
        truth |= {"area_exact": (width / side) ** 2 * chances[seed].sum(axis=1), "field": seed}
        rows.append(table.assign(**truth, area_rate_true=np.gradient(truth["area_true"], 1 / 24)))
    return pd.concat(rows)


def _exact_chances(nodes, measured, drawn):
    joint = simulated.covariance_matrix(CASE_STUDY_3, *nodes)
    cross = joint[measured][:, ~measured]
    weights = np.linalg.solve(joint[measured][:, measured], cross)
    variance = joint.diagonal()[~measured] - (weights * cross).sum(axis=0)
    return norm.sf(THRESHOLD, MEAN + (drawn[:, measured] - MEAN) @ weights, variance**0.5)


def coverage(table, name):
    true, slack = table[f"{name}_true"], 1e-5 * table[f"{name}_true"].abs()
    return true.between(table[f"{name}_lower"] - slack, table[f"{name}_upper"] + slack).mean()
