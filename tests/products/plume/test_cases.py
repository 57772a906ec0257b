"""Real data through `krigeflow run`, as far as the plume's files."""

import json
import sys

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
import yaml

from support.arpa_server import ArpaServer
from support.bundled import ROOT
from support.cf import assert_cf_compliant
from support.requirements import shared_data
from support.workflow import execute


def run(folder, case, *arguments):
    (folder / "case.yaml").write_text(yaml.safe_dump(case))
    command = [sys.executable, "-m", "krigeflow", "run", "case.yaml", "--omit-from", "write_report"]
    done = execute([*command, *arguments], folder)
    assert done.code == 0, done.output
    return done


def test_milan_from_a_faulty_portal_to_its_plume(tmp_path):
    case = yaml.safe_load((ROOT / "config" / "milan_no2.yaml").read_text())
    case["kriging"] = {"grid": {"resolution": "6 km"}, "times": {"start": "2005-08-30"}}
    case["plume"] |= {"simulations": 19, "periods": "day"}
    with ArpaServer(faults=[None, "throttled", None, None, "cut", None, "empty"]) as server:
        case["data"] |= {"arpa": {"url": server.url}, "start": "2005-08-01", "end": "2005-08-31"}
        run(tmp_path, case)
    assert not server.faults
    assert len({request["query"].get("$offset") for request in server.requests}) > 3
    results = tmp_path / "results" / "case"
    scores = json.loads((results / "validation.json").read_text())["leave_station_out"]
    assert scores["n"] == 12_935
    assert scores["rmse"] <= 11.5
    assert 0.92 <= scores["coverage95"] <= 0.97

    table = pd.read_csv(results / "plume.csv")
    assert sorted(set(table.threshold)) == [40, 100] and table.time.nunique() >= 48
    np.testing.assert_allclose(table.mass, table.total * 500e-9)
    assert table.centroid_lon.dropna().between(8.5, 9.8).all()
    assert table.centroid_lat.dropna().between(45, 46).all()
    for path in (*results.glob("plume/*.nc"), results / "time_above.nc"):
        assert_cf_compliant(path)
    with xr.open_dataset(results / "time_above.nc") as above:
        assert above.days == pytest.approx(table.time.nunique() / 24)
        exposure = float(above.time_above.sel(threshold=40).sum()) * 6e3**2
    assert exposure == pytest.approx(table.area[table.threshold == 40].sum() / 24, rel=0.15)
    outlines = shapely.from_geojson((results / "plume" / "2005-08.geojson").read_text())
    assert shapely.box(8.4, 44.9, 9.9, 46).contains(outlines.envelope)
    day = pd.read_csv(results / "regions.csv").iloc[0]
    with xr.open_dataset(results / "field" / "2005-08.nc") as maps:
        assert day["mean"] == pytest.approx(float(maps["mean"].sel(time=day.period).mean()), 0.01)


def test_benzene_is_never_negative_and_a_new_threshold_refits_nothing(tmp_path):
    wells = shared_data("files", "gwsdat_wells")
    case = {
        "data": {
            "path": str(wells / "BasicExample_WellData.csv"),
            "stations": str(wells / "BasicExample_WellCoords.csv"),
            "value": "Result",
            "where": {"Constituent": "BENZENE"},
            "crs": "local",
        },
        "model": {"candidates": ["separable"]},
        "kriging": {"grid": {"resolution": "6 m"}},
        "plume": {"threshold": [0, 1000], "simulations": 19, "porosity": 0.25, "thickness": "3 m"},
    }
    run(tmp_path, case)
    results = tmp_path / "results" / "case"
    table = pd.read_csv(results / "plume.csv")
    about = json.loads((results / "plume.json").read_text())
    assert len(table) == 14 * 2 and set(about["units"]) == set(table) - {"time"}
    assert (about["units"]["total"], about["method"]["simulations"]) == ("ug/l m2", 19)
    assert (table.mean_lower > table.threshold).all() and (table.mass_lower > 0).all()
    with xr.open_dataset(results / "field" / "all.nc") as maps:
        assert maps["mean"].min() >= 0
    case["plume"]["threshold"] = 500
    planned = run(tmp_path, case, "--dry-run").output
    rules = {
        line.split()[1].rstrip(":")
        for line in planned.splitlines()
        if line.startswith(("rule ", "localrule ", "checkpoint ", "localcheckpoint "))
    }
    of_the_plume = {"measure_plume", "gather_plume", "assess_plume", "score_model"}
    assert rules - {"all"} == of_the_plume | {"audit_maps", "find_trends"}
