"""One survey or two, through the command and the library. All but Jura's values are simulated."""

import re
import sys

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy.spatial.distance import cdist

import krigeflow
from krigeflow.methods.registry import read_fitted
from support.requirements import shared_data
from support.workflow import execute

RAW = {"transform": "none", "nonnegative": False}
TARGETS = pd.DataFrame({"x": [150.0, 620.0], "y": [480.0, 90.0]}, index=["a", "b"])


def survey(count=30, dates=(), seed=0):
    rng = np.random.default_rng(seed)
    places = rng.uniform(0, 1000, (count, 2)).round()
    root = np.linalg.cholesky(np.exp(-cdist(places, places) / 300) + 0.1 * np.eye(count))
    table = pd.DataFrame(places, columns=["x", "y"]).assign(station=range(100, 100 + count))
    table["value"] = 20 + root @ rng.normal(size=count)
    rounds = [
        table.assign(time=date, value=table.value + 3 * n + 0.5 * root @ rng.normal(size=count))
        for n, date in enumerate(dates)
    ]
    return pd.concat(rounds, ignore_index=True) if dates else table


def command(folder, *arguments):
    run = execute([sys.executable, "-m", "krigeflow", *arguments], folder)
    assert run.code == 0, run.output
    return run.output


@pytest.fixture(scope="module")
def undated():
    return krigeflow.analyse(survey(), crs="local", detrend=RAW)


@pytest.fixture(scope="module")
def twice():
    table = survey(dates=["2020-03-01", "2020-09-01"])[:-3]
    return krigeflow.analyse(table, crs="local", detrend=RAW)


def test_juras_cadmium_through_the_command(tmp_path):
    soil = shared_data("jura", "soil.csv")
    pd.read_csv(soil).query("split == 'test'").to_csv(tmp_path / "test.csv", index=False)
    data = {"path": str(soil), "value": "Cd", "where": {"split": "train"}, "crs": "local"}
    case = {"data": data, "kriging": {"points": "test.csv"}}
    (tmp_path / "jura.yaml").write_text(yaml.safe_dump(case))
    output = command(tmp_path, "run", "jura.yaml", "--cores", "1")
    points = pd.read_csv(tmp_path / "results/jura/points.csv")
    assert (points["median"] - points.Cd).abs().mean() <= 0.55
    assert points.Cd.between(points.lower, points.upper).mean() >= 0.9
    assert "259 stations, undated." in output
    assert "not possible" not in output
    page = (tmp_path / "results/jura/report.html").read_text()
    assert "Jan 1800" not in page
    assert "the placeholder 1800-01-01 stands in" in page


def test_a_new_case_passes_its_check(tmp_path):
    survey().to_csv(tmp_path / "soil.csv", index=False)
    command(tmp_path, "init", ".", "--from", "soil.csv", "--crs", "local")
    said = command(tmp_path, "check", "soil.yaml")
    assert "30 stations, undated." in said
    assert "Warnings" not in said


@pytest.mark.parametrize("name", ["undated", "twice"])
def test_points_are_those_of_a_dense_solve(request, name):
    analysis = request.getfixturevalue(name)
    data, model = analysis.observations, read_fitted(analysis.model).stationary_model
    seconds = np.tile(np.unique(data.seconds), len(TARGETS))
    targets = np.repeat(TARGETS.to_numpy(), len(data.times), axis=0)
    places, ones = data.coordinates[data.station], np.ones((1, len(data)))

    def covariance(there, then):
        return model.covariance(there - places[:, None], then - data.seconds[:, None])

    system = np.block([[covariance(places, data.seconds), ones.T], [ones, np.zeros((1, 1))]])
    right = np.vstack([covariance(targets, seconds), np.ones(len(targets))])
    weights = np.linalg.solve(system, right)
    variance = covariance(places, data.seconds)[0, 0] - np.sum(weights * right, axis=0)
    found = analysis.points(TARGETS)
    assert found.index.tolist() == TARGETS.index.repeat(len(data.times)).tolist()
    np.testing.assert_allclose(found["mean"], data.value @ weights[:-1], rtol=1e-7)
    np.testing.assert_allclose(found["sd"], np.sqrt(variance), rtol=1e-6)


def test_two_surveys_fit_no_range_in_time(twice):
    model, day = read_fitted(twice.model).stationary_model, 86400.0
    near, far = model.covariance(np.zeros((2, 2)), np.array([day, 9999 * day]))
    assert near == far > 0
    assert twice.points(TARGETS).time.str[:10].tolist() == ["2020-03-01", "2020-09-01"] * 2
    assert twice.validation["forecast"] is twice.validation["gaps"] is None


def test_other_times_are_refused(undated, twice):
    with pytest.raises(krigeflow.CaseError, match="only when they were surveyed"):
        twice.maps(times=["2020-06-01"])
    with pytest.raises(krigeflow.DataError, match="only when they were surveyed"):
        twice.points(TARGETS.assign(time="2020-06-01"))
    with pytest.raises(krigeflow.CaseError, match="no time"):
        undated.maps(times=["2020-06-01"])


@pytest.mark.parametrize(
    ("key", "sections"),
    [
        ("validation.purpose", {"validation": {"purpose": "forecasting"}}),
        ("kriging.lead", {"kriging": {"lead": "1 d"}}),
        ("detrend.harmonics", {"detrend": {"harmonics": {"annual": 1}}}),
    ],
)
def test_keys_that_need_a_record_are_refused(key, sections):
    with pytest.raises(krigeflow.CaseError, match=f"{re.escape(key)} needs values at three times"):
        krigeflow.analyse(survey(), crs="local", **sections).points(TARGETS)


def test_few_values_that_are_all_held_raise_no_warning(undated):
    assert undated.validation["leave_station_out"]["coverage95"] == 1
    assert not undated.warnings


def test_a_model_of_time_is_warned_of():
    analysis = krigeflow.analyse(survey(), crs="local", model="separable")
    assert any("cannot settle time.range" in note.text for note in analysis.notes)


def test_init_takes_a_round_of_some_weeks_as_a_survey(tmp_path):
    table = survey().assign(time=pd.date_range("2020-05-01", periods=30))
    table.to_csv(tmp_path / "soil.csv", index=False)
    command(tmp_path, "init", ".", "--from", "soil.csv", "--crs", "local")
    assert yaml.safe_load((tmp_path / "soil.yaml").read_text())["data"]["survey"] is True


def test_targets_may_have_the_dates_of_a_survey_that_took_weeks():
    table = survey().assign(time=pd.date_range("2020-05-01", periods=30))
    analysis = krigeflow.analyse(krigeflow.read(table, crs="local", survey=True))
    dated = analysis.points(TARGETS.assign(time=["2020-05-02", "2020-05-29"]))
    assert dated["mean"].tolist() == analysis.points(TARGETS)["mean"].tolist()


def test_a_pinned_survey_gives_the_same_points(undated):
    pinned = krigeflow.analyse(survey(), crs="local", model=undated.model)
    pd.testing.assert_frame_equal(pinned.points(TARGETS), undated.points(TARGETS))


def test_one_round_at_wells_gives_a_plume_and_no_rate(tmp_path):
    wells = survey(seed=1)
    level = 1e4 * np.exp(-np.hypot((wells.x - 500) / 60, (wells.y - 500) / 40))
    wells["value"] = np.where(level < 1, "<1", level.round(1).astype(str))
    analysis = krigeflow.analyse(wells, crs="local", plume={"threshold": 10})
    results = analysis.save(tmp_path / "wells", report=False)
    assert results.model.family == "local_plume"
    row = pd.read_csv(tmp_path / "wells/plume.csv").iloc[0]
    assert row.area_lower < np.pi * 60 * 40 * np.log(1e3) ** 2 < row.area_upper
    assert np.isnan(row.area_rate)
    assert not [text for text in results.warnings if "time" in text]
