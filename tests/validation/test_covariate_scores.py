"""What covariates gain on held-out data, and that none of those reach a fit."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import krigeflow
from krigeflow.report.chapters.covariates import covariate_blocks
from krigeflow.validation.covariates import covariate_scores
from krigeflow.validation.scores import scores
from support.covariates import CLASS_EFFECTS, TRUE_MODEL, UNTRANSFORMED, observed, trial, world
from support.requirements import shared_data

PREDICTED = ["mean", "sd"]


def tampered(data, rows, values=True):
    wild = np.random.default_rng(0).lognormal(5, 1, (2, len(data)))
    varying = {"model": np.where(rows, wild[0], data.varying["model"])}
    return replace(data, value=np.where(rows & values, wild[1], data.value), varying=varying)


@pytest.mark.parametrize("detrend", [{}, {"spatial": "none"}], ids=["levels", "no levels"])
def test_a_left_out_station_has_no_say_in_the_fit(detrend):
    data = observed(world(8, 32).table)
    own, (cross_validation, _) = data.station == 3, trial(data, detrend=detrend)
    kinds = np.where(np.arange(8) == 3, (data.covariates["type"] + 1) % 3, data.covariates["type"])
    changed = replace(tampered(data, own), covariates={"type": kinds})
    before, after = (
        replace(cross_validation, measured=d).trained_on(~own) for d in (data, changed)
    )
    assert after.parts.trend == before.parts.trend
    assert replace(cross_validation, measured=changed).trained_on(
        data.station != 4
    ).parts.trend != (cross_validation.trained_on(data.station != 4).parts.trend)
    other_values = replace(cross_validation, measured=replace(data, value=changed.value))
    first, second = (c.held_out("leave_station_out") for c in (cross_validation, other_values))
    np.testing.assert_array_equal(first[PREDICTED][own], second[PREDICTED][own])


@pytest.mark.parametrize("detrend", [{}, {"spatial": "none"}], ids=["levels", "no levels"])
def test_later_covariates_do_not_touch_a_forecast(detrend):
    data = observed(world(8, 50).table)
    cross_validation, today = trial(data, detrend=detrend)[0], data.times[42]
    before = cross_validation.held_out("forecast")[PREDICTED]
    changed = replace(cross_validation, measured=tampered(data, data.time > today))
    after, settled = changed.held_out("forecast")[PREDICTED], data.time[before.index] <= today
    np.testing.assert_allclose(after[settled], before[settled], rtol=1e-9)
    assert settled.any()
    assert not np.allclose(after[~settled], before[~settled])


def test_nor_does_anything_after_the_split_touch_a_model_for_forecasts():
    data, validation = (
        observed(world(8, 50).table),
        {"purpose": "forecasting", "split": "2021-02-08"},
    )
    first, second = (
        krigeflow.analyse(
            own, detrend={"covariates": ["model", "type"]}, model="separable", validation=validation
        ).model
        for own in (data, tampered(data, data.time >= np.datetime64("2021-02-08")))
    )
    assert first["context"]["trend"]["regression"]["passing"]["coefficients"][0] > 0
    for model in (first, second):
        del model["context"]["scores"]
    assert first == second


def test_a_class_that_only_the_left_out_station_has_is_in_doubt():
    table = world(12, 30).table
    table.loc[table["station"] == "S003", "type"] = "harbour"
    held_out = trial(observed(table))[0].held_out("leave_station_out")
    own = (table["station"] == "S003").to_numpy()
    assert held_out["sd"][own].mean() > 1.3 * held_out["sd"][~own].median()


def test_known_effects_are_found_by_columns_and_by_raster_alike(tmp_path):
    simulated = world(70, 40)
    simulated.rasters.to_netcdf(tmp_path / "rasters.nc")
    training, held_out = simulated.split(30)
    placed = ["time", "x", "y"]

    def errors(table, targets, truth, names=(), **kriging):
        detrend = UNTRANSFORMED | {"covariates": list(names)}
        keys = {"detrend": detrend, "model": TRUE_MODEL, "kriging": kriging}
        analysis = krigeflow.analyse(table, value="value", crs="local", **keys)
        return (analysis.points(targets)["mean"] - truth).to_numpy()

    bare, truth = training[["station", *placed, "value"]], held_out["value"]
    rest = bare.assign(value=training["value"] - training["effect"])
    best = np.linalg.norm(errors(rest, held_out[placed], truth - held_out["effect"]))
    by_columns = errors(training, held_out, truth, ["model", "type"])
    rasters = dict.fromkeys(["model", "type"], tmp_path / "rasters.nc")
    by_raster = errors(bare, held_out[placed], truth, rasters, covariates=rasters)
    np.testing.assert_allclose(by_raster, by_columns, atol=1e-3)
    assert np.linalg.norm(by_columns) < 1.15 * best
    with_noise = errors(training, held_out, truth, ["model", "type", "noise"])
    assert np.linalg.norm(with_noise) < 1.02 * np.linalg.norm(by_columns)


def test_the_report_gives_each_effect_and_the_scores_without_it():
    names = ["model", "type", "noise"]
    data = observed(world(20, 30, seed=5).table, names)
    cross_validation, _ = trial(data, names)
    summary = {"leave_station_out": scores(cross_validation.held_out("leave_station_out"))}
    found = covariate_scores(cross_validation, summary)
    rmse = {name: own["rmse"] for name, own in found["covariates"]["without_each"].items()}
    plain = scores(trial(data, [])[0].held_out("leave_station_out"))
    assert found["covariates"]["without"]["rmse"] == pytest.approx(plain["rmse"])
    assert rmse["noise"] == pytest.approx(found["covariates"]["with"]["rmse"], rel=0.03)
    assert min(rmse["model"], rmse["type"]) > 1.3 * rmse["noise"]
    _, _, effects, held_out, _ = covariate_blocks(data, cross_validation.model.trend, found)
    changes = [row for row in effects.rows if row[0] == "type"]
    assert len(changes) == 2
    for _, change, _, interval in changes:
        (old, new), (low, high) = (
            change.split(" to "),
            map(float, interval.replace("−", "-").split(" to ")),
        )
        assert low < CLASS_EFFECTS[new] - CLASS_EFFECTS[old] < high < low + 8
    assert [row[0] for row in held_out.rows][1:] == [
        *(f"Without {n}" for n in names),
        "Without any",
    ]


def test_new_york_ozone_with_its_weather():
    training, held_out = (
        pd.read_csv(shared_data("new_york_ozone", name)).dropna()
        for name in ("train.csv", "held_out.csv")
    )
    detrend = {"covariates": ["xmaxtemp", "xwdsp", "xrh"]}
    found = krigeflow.analyse(training, value="value", detrend=detrend).points(held_out)
    assert np.sqrt(np.mean((found["mean"] - found["value"]) ** 2)) <= 6.2
    assert 0.92 < found["value"].between(found["lower"], found["upper"]).mean() < 0.98


def test_friuli_is_no_worse_with_its_model():
    data = krigeflow.read(shared_data("friuli_no2", "no2.csv"), value="NO2", covariates=["model"])
    without, with_model = (
        krigeflow.analyse(data, detrend={"covariates": names}, model="separable").selection["rmse"]
        for names in ([], ["model"])
    )
    assert with_model.item() <= without.item()
