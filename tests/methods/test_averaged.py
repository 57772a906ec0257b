"""Means over spans, screens and areas, from files to estimates. All data are SIMULATED."""

import json

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
import yaml

import krigeflow
from support.faults import run_case

START, DAY = pd.Timestamp("2021-01-04"), pd.Timedelta(days=1)
SPANS = {"time": "start", "end": "end"}


def exponential(reach):
    return {"family": "exponential", "range": reach, "nugget": 0}


def known(space="20 km", time="10 d"):
    return {
        "family": "separable",
        "sill": 25,
        "space": exponential(space),
        "time": exponential(time),
    }


@pytest.fixture(scope="module")
def tubes():
    """Unequal spans that overlap, of a field with a season, lasting differences and weather."""
    random = np.random.default_rng(0)
    places, days = random.uniform(0, 5e4, (24, 2)).round(), np.arange(200)
    root = np.linalg.cholesky(np.exp(-np.linalg.norm(places[:, None] - places, axis=2) / 2e4))
    weather = np.linalg.cholesky(np.exp(-np.abs(days[:, None] - days) / 10)) @ random.normal(
        size=(200, 24)
    )
    field = (
        40 + 8 * np.cos(days / 40)[:, None] + (4 * random.normal(size=24) + 3 * weather) @ root.T
    )
    rows = [
        (f"T{n}", *places[n], START + a * DAY, START + b * DAY, field[a:b, n].mean())
        for n in range(24)
        for a in range(n % 7, 165, 21)
        for b in [a + random.integers(14, 30)]
    ]
    return pd.DataFrame(rows, columns=["station", "x", "y", "start", "end", "no2"])


def test_the_mean_over_a_samples_own_span_is_that_sample(tubes):
    analysis = krigeflow.analyse(krigeflow.read(tubes, columns=SPANS, crs="local"), model=known())
    own = analysis.points(tubes)
    np.testing.assert_allclose(own["mean"], tubes["no2"], atol=1e-4)
    assert own["sd"].max() < 0.01
    tube = tubes.iloc[40]
    hours = pd.date_range(tube.start, tube.end, freq="2h")[:-1] + pd.Timedelta(hours=1)
    instants = analysis.points({"x": tube.x, "y": tube.y, "time": hours})
    assert instants["mean"].mean() == pytest.approx(tube.no2, abs=1e-3)
    assert instants["sd"].min() > 1


def test_estimates_maps_and_folds_are_those_of_a_dense_solve(tubes):
    tubes = tubes[tubes["start"] < START + 60 * DAY].sort_values(["start", "station"])
    analysis = krigeflow.analyse(krigeflow.read(tubes, columns=SPANS, crs="local"), model=known())
    model, when = krigeflow.models.from_spec(known()), START + 30.3 * DAY
    maps = analysis.maps(grid={"resolution": "20 km"}, times=[when.isoformat()])
    places = np.vstack([tubes[["x", "y"]], [float(maps.x[1]), float(maps.y[1])]])
    ends = [
        (np.r_[tubes[key], [when.to_numpy()]] - START.to_numpy()) / np.timedelta64(1, "s")
        for key in ("start", "end")
    ]
    nodes = np.linspace(*ends, 81, axis=1)[:, 1::2]
    lags = nodes[None, :, None] - nodes[:, None, :, None]
    matrix = model.covariance((places - places[:, None])[:, :, None, None], lags).mean(axis=(2, 3))

    def solved(rows, target):
        system = np.pad(matrix[np.ix_(rows, rows)], (0, 1), constant_values=1)
        system[-1, -1], right = 0, np.r_[matrix[rows, target], 1]
        weights = np.linalg.solve(system, right)
        return weights[:-1] @ tubes["no2"].iloc[rows], (
            matrix[target, target] - weights @ right
        ) ** 0.5

    cell = maps.isel(time=0, x=1, y=1)
    assert (float(cell["mean"]), float(cell["sd"])) == pytest.approx(
        solved(np.arange(len(tubes)), -1), abs=0.02
    )
    held = analysis.held_out().iloc[5]
    others = np.flatnonzero(tubes["station"] != held.station)
    assert (held["mean"], held["sd"]) == pytest.approx(solved(others, 5), abs=0.02)
    fields = analysis.simulate(300, grid={"resolution": "20 km"}, times=[when.isoformat()])
    assert float((fields.std("simulation") / maps["sd"]).mean()) == pytest.approx(1, abs=0.06)


def test_tubes_alone_through_the_command(tubes, tmp_path):
    tubes.to_csv(tmp_path / "tubes.csv", index=False)
    case = {
        "data": {"path": "tubes.csv", "columns": SPANS, "crs": "local", "simulated": True},
        "kriging": {"grid": {"resolution": "5 km"}, "times": {"step": "30 d"}},
        "plume": {"threshold": 45, "simulations": 20, "periods": "time"},
        "indicators": {"period": "all", "mean_limits": 40, "simulations": 40},
    }
    (tmp_path / "case.yaml").write_text(yaml.safe_dump(case))
    results = run_case(tmp_path, tmp_path)[1]
    scores = results.validation["leave_station_out"]
    assert 0.88 < scores["coverage95"] <= 1
    assert scores["rmse"] < scores["baselines"]["inverse_distance"]["rmse"]
    assert results.audit["passed"]
    np.testing.assert_allclose(
        results.regions["mean"], results.field["mean"].mean(["x", "y"]), atol=0.1
    )
    assert any("cannot show faster change" in text for text in results.warnings)


@pytest.mark.parametrize(("gap", "days"), [(0, 28), (1, 28)])
def test_an_end_is_the_last_day_if_the_next_span_starts_a_day_later(gap, days):
    starts = np.tile(START + 28 * DAY * np.arange(4), 3)
    table = pd.DataFrame(
        {"x": np.repeat([0, 5, 9], 4), "y": 0, "start": starts, "no2": np.arange(12.0)}
    )
    table["end"] = table["start"] + (28 - gap) * DAY
    read = krigeflow.read(table, columns=SPANS, crs="local")
    assert set(read["duration"].values) == {days * 86_400}


def test_spans_that_start_together_stay_apart_and_a_reversed_one_is_refused(tubes):
    twice = pd.concat([tubes, tubes[:1].assign(end=START + 90 * DAY)])
    assert krigeflow.read(twice, columns=SPANS, crs="local").sizes["obs"] == len(twice)
    with pytest.raises(krigeflow.DataError, match="lies before the start"):
        krigeflow.read(tubes.assign(end=START), columns=SPANS, crs="local")


@pytest.mark.parametrize(("step", "kept"), [("14D", True), ("D", False), ("MS", False)])
def test_cf_bounds_give_spans_unless_they_are_a_records_plain_steps(tmp_path, step, kept):
    edges = pd.date_range("2021-01-01", periods=6, freq=step).to_numpy()
    dataset = xr.Dataset(
        {
            "no2": (
                ("station", "time"),
                np.arange(15.0).reshape(3, 5),
                {"cell_methods": "time: mean"},
            ),
            "time_bnds": (("time", "nv"), np.column_stack([edges[:-1], edges[1:]])),
        },
        {"time": ("time", edges[:-1] + np.diff(edges) / 2, {"bounds": "time_bnds"})}
        | {"lon": ("station", [9, 9.1, 9.2]), "lat": ("station", [45, 45.2, 45.1])},
    )
    dataset.time.encoding["units"] = "hours since 2021-01-01"
    dataset.to_netcdf(tmp_path / "means.nc")
    read = krigeflow.read(tmp_path / "means.nc")
    assert ("duration" in read) == kept == (read["time"].values[0] == edges[0])
    if kept:
        read.to_netcdf(tmp_path / "again.nc")
        assert set(krigeflow.read(tmp_path / "again.nc")["duration"].values) == {14 * 86_400}


def test_the_mean_over_a_wells_own_screen_is_its_sample():
    random = np.random.default_rng(1)
    top = random.uniform(2, 15, 20).round(1)
    wells = pd.DataFrame(
        {"x": random.uniform(0, 60, 20), "y": random.uniform(0, 60, 20), "top": top}
    )
    wells = wells.assign(bottom=top + random.integers(0, 12, 20), cl=random.normal(50, 5, 20))
    data = krigeflow.read(wells, columns={"top": "top", "bottom": "bottom"}, crs="local")
    analysis = krigeflow.analyse(data, model=known("15 m"))
    np.testing.assert_allclose(analysis.points(wells)["mean"], wells["cl"], atol=1e-3)
    well = wells.loc[(wells["bottom"] - wells["top"]).idxmax()]
    along = analysis.points(
        {"x": well.x, "y": well.y, "z": np.linspace(well.top, well.bottom, 201)[1::2]}
    )
    assert along["mean"].mean() == pytest.approx(well.cl, abs=0.01)
    assert np.ptp(along["mean"]) > 0.3


@pytest.mark.parametrize("source", ["polygons", "pixels"])
def test_the_mean_over_a_samples_own_area_is_that_sample(tmp_path, source):
    boxes = [shapely.box(x, y, x + 1e4, y + 1e4) for y in (0, 1e4, 2e4) for x in (0, 1e4, 2e4, 3e4)]
    values = np.random.default_rng(2).normal(30, 5, 12)
    if source == "polygons":
        features = [
            {"type": "Feature", "properties": {"code": f"D{n}"}, "geometry": box.__geo_interface__}
            for n, box in enumerate(boxes)
        ]
        (tmp_path / "areas.geojson").write_text(
            json.dumps({"type": "FeatureCollection", "features": features})
        )
        table = pd.DataFrame({"station": [f"D{n}" for n in range(12)], "no2": values})
        data = krigeflow.read(table, areas=tmp_path / "areas.geojson", crs="local")
    else:
        centres = {"x": 5e3 + 1e4 * np.arange(4), "y": 5e3 + 1e4 * np.arange(3)}
        grid = xr.Dataset(
            {"no2": (("time", "y", "x"), values.reshape(1, 3, 4), {"cell_methods": "area: mean"})}
            | {f"{a}_bnds": ((a, "nv"), own[:, None] + [-5e3, 5e3]) for a, own in centres.items()},
            {a: (a, own, {"bounds": f"{a}_bnds", "axis": a.upper()}) for a, own in centres.items()}
            | {"time": [START]},
        )
        grid.to_netcdf(tmp_path / "pixels.nc")
        data = krigeflow.read(tmp_path / "pixels.nc", crs="local")
    analysis = krigeflow.analyse(data, model=known())
    maps = analysis.maps(grid={"resolution": "500 m", "bounds": [0, 0, 4e4, 3e4]})["mean"].sortby(
        "y"
    )
    assert maps.shape == (1, 60, 80)
    np.testing.assert_allclose(maps.coarsen(x=20, y=20).mean().values.ravel(), values, atol=0.06)
