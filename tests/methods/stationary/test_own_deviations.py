"""A value's own standard deviation counts in a stationary field. All data here are SIMULATED."""

import numpy as np
import pandas as pd
import pytest

import krigeflow
from krigeflow.methods.detrend import Transform
from krigeflow.models import from_spec
from support.workflow import NO_REPORT, Project, tiny_table

MODEL = {
    "family": "separable",
    "sill": 9,
    "space": {"family": "exponential", "range": "60 km"},
    "time": {"family": "exponential", "range": "2 d"},
}


def test_the_command_matches_a_dense_solve(tmp_path):
    table = tiny_table(days=12).assign(sd=np.random.default_rng(0).uniform(0, 3, 96))
    kriging = {"window": "global", "grid": None, "points": "targets.csv"}
    project = Project.create(tmp_path, table, model={"candidates": [MODEL]}, kriging=kriging)
    project.change(data={"columns": {"sd": "sd"}, "value": "value"})
    table.loc[[40], ["time", "x", "y"]].to_csv(tmp_path / "targets.csv", index=False)
    project.run(*NO_REPORT)
    places, days = table[["x", "y"]].to_numpy(), np.arange(96) // 8
    apart = np.linalg.norm(places[:, None] - places, axis=-1) / 60e3
    covariance = 9 * np.exp(-apart - np.abs(days[:, None] - days) / 2)
    system = np.block([[covariance + np.diag(table.sd**2), np.ones((96, 1))], [np.ones(96), 0]])
    right = np.r_[covariance[40], 1]
    weights, found = np.linalg.solve(system, right), pd.read_csv(project.results / "points.csv")
    assert found["mean"][0] == pytest.approx(weights[:-1] @ table.value)
    assert found["sd"][0] ** 2 == pytest.approx(9 - weights @ right)


def read(table):
    return krigeflow.read(table, crs="local", value="value", columns={"sd": "sd"})


def test_a_value_that_is_known_to_be_wild_sways_nothing():
    table = tiny_table(days=80).assign(sd=0.1)
    wild = table.copy()
    wild.loc[300, ["value", "sd"]] = 200, 500
    keys = {"model": "separable", "kriging": {"times": [str(table.time[300])]}}
    keys["detrend"] = {"transform": "none"}
    without, found = (
        krigeflow.analyse(read(own), **keys).maps() for own in (table.drop(300), wild)
    )
    assert abs((found["mean"] - without["mean"]) / without["sd"]).max() < 0.1
    np.testing.assert_allclose(found["sd"], without["sd"], rtol=0.1)


def test_intervals_hold_for_precise_and_for_rough_instruments_alike():
    table, random = tiny_table(stations=12, days=120), np.random.default_rng(1)
    table["sd"] = np.where(table.index % 3, 0.1, 3.0)
    table["value"] += table.sd * random.normal(size=len(table)) + 20
    found = (
        krigeflow.analyse(read(table), model="separable")
        .held_out()
        .merge(table[["station", "time", "sd"]], on=["station", "time"])
    )
    held = found.value.between(found.lower, found.upper).groupby(found.sd_y).mean()
    assert held.between(0.92, 0.98).all()


def test_simulations_scatter_as_the_maps_say():
    table = tiny_table(days=12).assign(sd=np.random.default_rng(0).uniform(0, 6, 96))
    analysis = krigeflow.analyse(
        read(table), model=from_spec(MODEL), kriging={"grid": {"resolution": "25 km"}}
    )
    ratio = analysis.simulate(500).std("simulation") / analysis.maps()["sd"]
    assert ratio.mean() == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("power", [0, 0.25, 0.5, 1])
def test_a_deviation_on_the_transformed_scale_is_that_of_sampled_values(power):
    transform, sampled = Transform(power, 2.0), np.random.default_rng(0).normal(30, 1.5, 200_000)
    found = transform.deviation(np.array([30.0, -2]), np.array([1.5, 1.5]))
    assert found[0] == pytest.approx(transform.forward(sampled).std(), rel=0.01)
    assert np.isfinite(found[1])
