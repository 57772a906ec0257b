"""Gap filling as a user meets it, on SIMULATED networks and on real outages."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import krigeflow
from krigeflow.data.observations import Observations
from krigeflow.data.places import Places
from krigeflow.errors import DataError
from krigeflow.methods.gap_filling import filler
from krigeflow.methods.gap_filling.stretches import gap_lengths, hidden_stretches, steps_to_a_value
from krigeflow.products.maps import predict_points
from support import latent, simulated
from support.bundled import germany_pm10
from support.cf import assert_cf_compliant
from support.networks import MODEL, predictor_for, with_own_relations
from support.report_cases import Page
from support.requirements import shared_data
from support.workflow import Project, tiny_table

QUICK = {"family": "separable", "method": "least_squares"}


def twins(stations=8, steps=300, seed=0):
    """Weather that all share, and two far stations that also share what no other does."""
    random = np.random.default_rng(seed)
    weather = np.convolve(random.normal(size=steps + 9), np.ones(10) / 3, "valid")
    own = random.normal(size=(steps, stations))
    own[:, -1] = own[:, 0] + 0.1 * own[:, -1]
    places = np.c_[np.arange(stations) * 1e4, random.uniform(0, 2e4, stations)]
    times = pd.date_range("2020-01-01", periods=steps)
    names = [f"S{number:02}" for number in range(stations)]
    return Observations.from_table(
        names, places, times, 20 + weather[:, None] + own, simulated=True
    )


def errors_in(data, hidden, predictor):
    found = predict_points(
        predictor, Places.of_stations(data)[data.station[hidden]], data.time[hidden]
    )
    true = data.value[hidden]
    return np.sqrt(np.mean((found["mean"] - true) ** 2)), np.mean(
        (found.lower <= true) & (true <= found.upper)
    )


def test_a_station_is_filled_from_the_neighbour_that_it_follows():
    data = twins()
    hidden = (data.station == 0) & (data.ticks % 50 < 10)
    predictor = krigeflow.analyse(data.select(~hidden), model=QUICK).predictor
    assert errors_in(data, hidden, predictor)[0] < 0.45
    assert errors_in(data, hidden, with_own_relations(predictor, False))[0] > 0.85


def test_a_covariate_counts_in_a_gap_where_it_is_known_and_widens_the_interval_where_not():
    data, random = twins(), np.random.default_rng(1)
    x, y = data.coordinates[data.station].T
    traffic = random.normal(size=len(data))
    table = pd.DataFrame(
        {"station": data.names[data.station], "time": data.time, "x": x, "y": y}
    ).assign(traffic=traffic, value=data.value + 2 * traffic)
    hidden = (data.station == 0) & (data.ticks % 50 < 10)
    detrend = {"covariates": ["traffic"], "transform": "none"}
    analysis = krigeflow.analyse(
        table[~hidden], value="value", crs="local", detrend=detrend, model=QUICK
    )
    for columns, error in ((["traffic"], (0, 0.45)), ([], (1.6, 2.5))):
        found = analysis.points(table.loc[hidden, ["station", "time", *columns]])
        miss = found["mean"].to_numpy() - table.value[hidden].to_numpy()
        assert error[0] < np.sqrt(np.mean(miss**2)) < error[1]
        assert np.mean(np.abs(miss) < 1.96 * found["sd"]) > 0.88


def test_a_large_network_is_filled_in_groups(monkeypatch):
    data = twins(20, 200)
    hidden = (data.ticks + 7 * data.station) % 40 < 4
    predictor = krigeflow.analyse(data.select(~hidden), model=QUICK).predictor
    together = errors_in(data, hidden, predictor)[0]
    for name, count in {"MOST_STATIONS": 10, "GROUP": 5, "GROUP_WITH_NEIGHBOURS": 12}.items():
        monkeypatch.setattr(filler, name, count)
    rmse, coverage = errors_in(data, hidden, with_own_relations(predictor))
    assert rmse != together
    assert rmse == pytest.approx(together, rel=0.1)
    assert 0.91 < coverage < 0.99


def test_what_is_no_gap_of_a_station_is_kriged():
    data = twins(steps=60)
    predictor = with_own_relations(
        predictor_for(data.select((data.ticks != 9) | (data.station > 0)))
    )
    at, day = Places(data.coordinates[[0] * 5] + [[0], [5], [0], [0], [0]]), np.timedelta64(24, "h")
    times = data.times[[9, 9, 10, 9, 59]] + np.array([0, 0, 0, 0.5, 1]) * day
    found, kriged = (np.array(latent.points(p, at, times)) for p in (predictor, predictor.inner))
    assert not np.allclose(found[:, 0], kriged[:, 0])
    np.testing.assert_allclose(found[:, 1:], kriged[:, 1:], atol=1e-9)
    forecast = replace(
        predictor.inner, neighbourhood=replace(predictor.neighbourhood, lead=86400.0)
    )
    assert not with_own_relations(forecast).fills_gaps


def test_a_model_given_in_full_is_kriged_unless_gap_filling_is_the_purpose():
    data = simulated.regular(MODEL, 6, 30, gaps=0.1)
    for purpose, own in (("mapping", False), ("gap_filling", True)):
        analysis = krigeflow.analyse(data, model=MODEL, validation={"purpose": purpose})
        assert analysis.model["context"]["own_relations"] == own
        assert analysis.validation["gaps"]["n"] > 0


@given(st.integers(0, 1000), st.integers(8, 80), st.integers(1, 6), st.floats(0, 0.8))
def test_stretches_hide_only_values_and_leave_each_station_half(seed, steps, stations, share):
    random = np.random.default_rng(seed)
    missing = random.random((steps, stations)) < share
    hidden = hidden_stretches(missing, random)
    assert not (hidden & missing).any()
    assert (2 * hidden.sum(axis=0) <= (~missing).sum(axis=0)).all()


def test_stretches_are_like_the_records_own_outages():
    step = np.arange(3000)[:, None]
    missing = ((step + 40 * np.arange(10)) % 500 < 7) | (step % 500 >= 497)
    hidden = hidden_stretches(missing, np.random.default_rng(0))
    silent = (hidden | missing).all(axis=1) & ~missing.all(axis=1)
    assert np.bincount(gap_lengths(silent[:, None])[silent, 0]).argmax() == 3
    assert np.bincount(gap_lengths(hidden)[hidden & ~silent[:, None]]).argmax() == 7
    assert hidden.mean() == pytest.approx(0.1, abs=0.015)
    column = np.array([[1], [0], [1], [1], [1], [0], [1], [1]], bool)
    assert steps_to_a_value(column).ravel().tolist() == [1, 0, 1, 2, 1, 0, 1, 2]


def test_the_baselines_are_what_their_names_say():
    data = twins(steps=200)
    analysis = krigeflow.analyse(data, model=QUICK)
    scores = analysis.validation["gaps"]
    fold = analysis._winner.cross_validation(data, analysis.settings).folds("gaps")[0]
    errors = []
    for station in range(8):
        known, hidden = ((data.station == station) & own for own in (fold.training, ~fold.training))
        line = np.interp(data.seconds[hidden], data.seconds[known], data.value[known])
        errors += list(line - data.value[hidden])
    plain = scores["baselines"]
    assert plain["interpolation_in_time"]["mae"] == pytest.approx(np.abs(errors).mean())
    assert plain["regression_on_neighbours"]["rmse"] < plain["interpolation_in_time"]["rmse"]
    assert sum(own["n"] for own in scores["by_length"]) == scores["n"] == len(errors)


def test_the_german_outages_are_filled_better_than_kriging_does():
    data, listed = germany_pm10(), pd.read_csv(shared_data("hidden", "germany_pm10.csv"))
    rows = pd.MultiIndex.from_arrays([data.names[data.station], data.time])
    hidden = rows.isin(pd.MultiIndex.from_arrays([listed.station, pd.to_datetime(listed.time)]))
    keys = {"model": "gneiting", "validation": {"purpose": "gap_filling"}}
    rmse, coverage = errors_in(
        data, hidden, krigeflow.analyse(data.select(~hidden), **keys).predictor
    )
    assert rmse < 4.25
    assert 0.93 < coverage < 0.97


def test_irregular_visits_are_refused_with_the_way_out():
    data = simulated.irregular(MODEL, 8, 80)
    with pytest.raises(DataError, match=r"regular times.*kriging\.points"):
        krigeflow.analyse(data, model=QUICK, validation={"purpose": "gap_filling"})


def test_a_run_writes_every_station_at_every_time(tmp_path):
    table = tiny_table(days=60)
    gone = (table.index % 11 == 0) | (table.time == "2021-01-20")
    given = table.assign(value=table.value.astype(str).mask(table.index == 1, "<30"))[~gone]
    keys = {"validation": {"purpose": "gap_filling"}, "kriging": {"grid": None, "points": "at.csv"}}
    project = Project.create(tmp_path, given, **keys)
    table[gone][["station", "time"]].to_csv(tmp_path / "at.csv", index=False)
    project.run()
    assert_cf_compliant(project.results / "filled.nc")
    results = krigeflow.open_results(project.results)
    filled = pd.read_csv(project.results / "filled.csv", parse_dates=["time"])
    rows = table.merge(filled, on=["station", "time"], suffixes=("_true", ""), validate="1:1")
    assert rows.estimated.tolist() == gone.tolist()
    measured = rows[~gone].drop(1)
    assert (measured.value == measured.value_true).all()
    assert (measured.upper == measured.lower).all()
    assert rows.loc[1, ["lower", "value", "upper"]].tolist() == [0, 15, 30]
    np.testing.assert_allclose(rows.value[gone], results.points["mean"], rtol=1e-5)
    np.testing.assert_allclose(rows.upper[gone], results.points["upper"], rtol=1e-5)
    stored = filled.set_index(["station", "time"]).to_xarray()["value"]
    xr.testing.assert_allclose(results.filled["value"].reset_coords(drop=True), stored)
    scores = json.loads((project.results / "validation.json").read_bytes())
    assert scores["selected_by"] == "gaps"
    assert scores["gaps"].keys() >= scores["leave_station_out"].keys()
    assert scores["gaps"]["network_wide"]["n"] > 0
    assert "With every station down" in Page.of(project.results).text["validation"]
