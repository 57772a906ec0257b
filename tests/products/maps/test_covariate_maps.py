"""Covariates from the user's files to maps and points, on SIMULATED data."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import krigeflow
from krigeflow.config.data import DataSection
from krigeflow.config.settings import Settings
from krigeflow.data.ingest import read_observations, read_targets
from krigeflow.data.ingest.covariates import with_rasters
from krigeflow.errors import KrigeflowError
from krigeflow.products.maps import Plan, target_places
from krigeflow.store.files.observations import read_observations_file, write_observations
from krigeflow.store.files.provenance import Provenance
from support.covariates import TRUE_MODEL, UNTRANSFORMED, WIDTH, observed, trial, world

WORLD = world(14, 70, cells=20, seed=1)
COLUMNS = ["station", "time", "x", "y", "type", "value"]
GRID = {"resolution": "20 km", "bounds": [0, 0, WIDTH, WIDTH]}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path, rasters = tmp_path_factory.mktemp("rasters"), WORLD.rasters
    variants = {
        "whole": rasters,
        "short": rasters.isel(time=slice(40)),
        "west": rasters.isel(x=slice(12)),
        "other_unit": rasters.assign(model=1000 * rasters["model"]),
        "cloudy": rasters.assign(model=rasters["model"].where(rasters.time.dt.day != 20)),
    }
    for name, dataset in variants.items():
        dataset.to_netcdf(path / f"{name}.nc")
    return path


@pytest.fixture(scope="module")
def analysis(folder):
    return krigeflow.analyse(
        WORLD.table[COLUMNS],
        value="value",
        crs="local",
        detrend=UNTRANSFORMED | {"covariates": ["model", "type"]},
        model=TRUE_MODEL,
        kriging={
            "grid": GRID,
            "covariates": {"model": {"path": folder / "whole.nc"}, "type": "Background"},
        },
    )


def test_maps_are_the_points_at_their_cells_and_a_class_can_be_fixed(analysis, folder, caplog):
    maps = analysis.maps()
    assert "a station with type = background" in caplog.text
    cells = maps.isel(time=[0, 69]).to_dataframe().reset_index()
    points = analysis.points(cells[["time", "x", "y"]])
    np.testing.assert_allclose(points[["mean", "sd"]], cells[["mean", "sd"]], rtol=1e-5)
    traffic = analysis.maps(covariates={"model": str(folder / "whole.nc"), "type": "traffic"})
    slopes = analysis.predictor.parts.trend.regression.between.coefficients
    np.testing.assert_allclose(traffic["mean"] - maps["mean"], slopes[3] - slopes[1], rtol=1e-4)


@pytest.mark.parametrize(
    ("model", "kind", "message"),
    [
        ("short.nc", "traffic", r"short\.nc does not cover 2021-02-10"),
        ("cloudy.nc", "traffic", r"cloudy\.nc has no model on 2021-0.-20.*Fill its gaps"),
        ("whole.nc", "harbour", r"'harbour' is no class of type.*background, industrial, traffic"),
        ("whole.nc", 1, "is no class of type"),
        ("high", "traffic", "neither a number nor a file"),
        ("absent.nc", "traffic", r"absent\.nc cannot be read"),
    ],
)
def test_what_cannot_be_mapped_is_said_plainly(analysis, folder, model, kind, message):
    given = str(folder / model) if "." in model else model
    with pytest.raises(KrigeflowError, match=message):
        analysis.maps(covariates={"model": given, "type": kind})


def test_doubtful_rasters_are_warned_of(analysis, folder, caplog):
    analysis.maps(times=["2021-01-05"])
    assert "extrapolate" not in caplog.text
    assert "unlike" not in caplog.text
    analysis.maps(covariates={"model": str(folder / "other_unit.nc"), "type": "traffic"})
    assert "the estimates extrapolate" in caplog.text
    assert "unlike their own 7.449 to 56.1" in caplog.text
    maps = analysis.maps(
        covariates={"model": str(folder / "west.nc"), "type": str(folder / "whole.nc")}
    )
    assert "no model for 40% of the cells" in caplog.text
    np.testing.assert_array_equal(maps["mean"].isnull().any(["time", "y"]), maps.x > 60e3)


def test_a_period_changes_only_with_what_reaches_it(tmp_path):
    def fingerprints(rasters, days, trend=None):
        rasters.isel(time=slice(days)).to_netcdf(tmp_path / "r.nc")
        kriging = {"grid": GRID, "period": "month", "window": "1 d"}
        kriging["covariates"] = {"model": tmp_path / "r.nc", "type": "traffic"}
        data = observed(WORLD.table[: 14 * days], ["type"])
        data = with_rasters(data, Settings.parse({"kriging": kriging}).kriging.rasters)
        own = trial(data, kriging=kriging)[1] if trend is None else trend
        own = replace(own, parts=own.parts.trend.decompose(data))
        return Plan.for_case(data, own.settings).fingerprints(own, own.parts.trend), own

    _, pinned = fingerprints(WORLD.rasters, 20)
    before, longer = (fingerprints(WORLD.rasters, days, pinned)[0] for days in (64, 70))
    assert [name for name in longer if longer[name] != before[name]] == ["2021-03"]
    corrected = WORLD.rasters.copy(deep=True)
    corrected["model"][45, 9:11, 9:11] += 1
    after = fingerprints(corrected, 70, pinned)[0]
    assert [name for name in longer if longer[name] != after[name]] == ["2021-02"]


@pytest.fixture
def files(tmp_path):
    table = WORLD.table[: 14 * 5].drop(index=14).astype({"model": object})
    table.loc[3, "model"] = "NA"
    table["wind"] = np.where(table["time"].dt.day % 2, "calm", "north föhn")
    table.groupby("station")[["x", "y", "type"]].first().to_csv(tmp_path / "stations.csv")
    table.drop(columns=["x", "y", "type"]).sample(frac=1, random_state=0).to_csv(
        tmp_path / "d.csv", index=False
    )
    keys = {"stations": tmp_path / "stations.csv", "value": "value", "crs": "local"}
    return DataSection(path=tmp_path / "d.csv", **keys), table.drop(index=3)


def test_columns_of_every_kind_are_read_and_stored(files, tmp_path):
    section, table = files
    names = ["model", "type", "wind"]
    data, account = read_observations(section, names)
    assert (
        "Left out for want of the covariate model: 1 value, first at station S003"
        in account.warnings[0]
    )
    assert (list(data.covariates), list(data.varying)) == (["type"], ["model", "wind"])
    write_observations(data, tmp_path / "o.nc", Provenance({}, {}, 0, True))
    as_input, _ = read_observations(DataSection(path=tmp_path / "o.nc"), names)
    for own in (data, read_observations_file(tmp_path / "o.nc"), as_input):
        np.testing.assert_allclose(own.covariate("model"), table["model"].astype(float))
        for name in ("type", "wind"):
            assert (
                np.take(own.classes[name], own.covariate(name).astype(int)).tolist()
                == table[name].tolist()
            )


def test_the_measurement_cannot_be_its_own_covariate(files):
    with pytest.raises(KrigeflowError, match="holds the measurements"):
        read_observations(files[0], ["Value"])


def test_a_target_takes_its_own_covariate_or_its_stations_at_that_time(files, tmp_path, caplog):
    section, table = files
    settings = Settings.parse({"detrend": {"covariates": ["model", "type"]}})
    data, _ = read_observations(section, settings.covariates)

    def places(*rows):
        (tmp_path / "t.csv").write_text("\n".join(["time,station,x,y,model,type", *rows]))
        targets = read_targets(tmp_path / "t.csv", section, data, settings.covariates)
        return target_places(targets, data, settings)

    found = places("2021-01-03,S001,,,,", "2021-01-02,S000,,,,", "2021-01-02,,1,2,900,TRAFFIC")
    np.testing.assert_allclose(found.covariates["model"], [table.loc[29, "model"], np.nan, 900])
    assert data.classes["type"][int(found.covariates["type"][2])] == "traffic"
    assert "unknown at 1 target in the stations' gaps" in caplog.text
    assert "the estimates extrapolate" in caplog.text
    with pytest.raises(KrigeflowError, match=r"line 2.*'quay' is no class of type"):
        places("2021-01-02,,1,2,30,quay")
    with pytest.raises(KrigeflowError, match="gives no model for this target"):
        places("2021-01-02,,1,2,,traffic")


def test_a_notebooks_unknown_class_is_refused(analysis):
    with pytest.raises(KrigeflowError, match="Target 1: 'quay' is no class of type"):
        analysis.points(pd.DataFrame({"time": ["2021-01-02"], "x": 1e4, "y": 1e4, "type": "quay"}))
