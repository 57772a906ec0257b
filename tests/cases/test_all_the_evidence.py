"""Secondary data on real networks, and the faults of mixed steps and of measured covariates."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import krigeflow
from support.faults import command, run_case
from support.requirements import shared_data

FAULTS = Path(__file__).with_name("faults") / "evidence"


def test_daily_means_among_hourly_stations_are_means(tmp_path):
    case = FAULTS / "daily_among_hourly" / "case.yaml"
    output, results = run_case(case.parent, tmp_path)
    assert "The step of S6, S7 differs" in output
    assert "The step of S6, S7 differs" in " ".join(command(tmp_path, "check", case).output.split())
    assert results.points["mean"].tolist() == pytest.approx([28.5, 84.0], abs=1)
    assert "Further measurements" in (results.folder / "report.html").read_text(encoding="utf-8")


def test_they_may_be_instants_or_join_the_other_stations_daily_means():
    path = FAULTS / "daily_among_hourly" / "ozone.csv"
    assert "duration" not in krigeflow.read(path, crs="local", mixed_steps="instants")
    daily = krigeflow.analyse(
        krigeflow.read(path, crs="local", daily="mean"), model="separable"
    ).observations
    given = pd.read_csv(path).query("station == 'S7'")["o3"]
    assert daily.value[daily.names[daily.station] == "S7"].tolist() == given.tolist()


def test_a_measured_covariate_is_scored_as_the_map_has_it(tmp_path):
    results = run_case(FAULTS / "copollutant_score_flatters_map", tmp_path)[1]
    points, truth = results.points, results.points["truth"].astype(float)
    error = np.sqrt(np.mean((points["mean"] - truth) ** 2))
    assert results.validation["leave_station_out"]["rmse"] == pytest.approx(error, rel=0.2)
    assert truth.between(points["lower"], points["upper"]).mean() > 0.9
    assert results.audit["passed"]


def test_juras_cadmium_with_nickel_and_zinc(tmp_path):
    path = shared_data("jura/soil.csv")
    tests = pd.read_csv(path).query("split == 'test'")
    tests[["x", "y"]].to_csv(tmp_path / "points.csv", index=False)
    case = {
        "data": {"path": str(path), "value": "Cd", "crs": "local", "where": {"split": "train"}},
        "secondary": {name: {"path": str(path), "value": name} for name in ("Ni", "Zn")},
        "kriging": {"grid": None, "points": "points.csv"},
    }
    (tmp_path / "case.yaml").write_text(yaml.safe_dump(case))
    points = run_case(tmp_path, tmp_path)[1].points
    assert np.abs(points["median"].to_numpy() - tests["Cd"]).mean() <= 0.42


@pytest.mark.cases
@pytest.mark.parametrize("hour", ["2020-05-24T01:00", "2020-09-25T01:00"])
def test_taiwans_sensors_cut_the_error_at_hidden_references(hour):
    rows = pd.read_csv(shared_data("taiwan_sensors/pm25.csv")).query("time == @hour")
    references, sensors = (rows[(rows["kind"] == "reference") == own] for own in (True, False))
    further = {"sensors": {"path": sensors, "same_quantity": True}}
    found = krigeflow.analyse(references, secondary=further).validation["secondary"]
    assert found["with"]["rmse"] <= 0.85 * found["without"]["rmse"]
