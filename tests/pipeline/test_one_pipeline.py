"""Where the command and the library once differed. All data here are SIMULATED."""

import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml

import krigeflow
from krigeflow.config.case import Case
from krigeflow.config.section import UndeclaredKeyError
from krigeflow.pipeline.stages import STAGES, settings_of
from krigeflow.pipeline.steps import STEPS
from support import interface
from support.bundled import ROOT
from support.parity import analysed, assert_same_results
from support.workflow import CASE, NO_REPORT, Project, tiny_table


def both_ways(project, *arguments):
    project.run(*arguments)
    analysis, run = analysed(project.case_file), krigeflow.open_results(project.results)
    assert_same_results(analysis.save(project.folder / "saved", report=False), run)
    return analysis, run


def test_every_rule_is_a_stage_with_a_step_and_a_script():
    assert set(interface.rules()) - {"all"} == set(STAGES) == set(STEPS)
    for name in STAGES:
        assert re.findall(r'run\("(\w+)"', (ROOT / "scripts" / f"{name}.py").read_text()) == [name]


@pytest.mark.parametrize(
    "read",
    [
        lambda own: own.kriging.grid,
        lambda own: own.plume,
        lambda own: own.rasters or own.kriging.rasters,
        lambda own: getattr(own.model, "select_by", "crps"),
        lambda own: own.kriging.model_dump(),
        lambda own: own.model_copy(update={"seed": 1}).validation.blocks,
    ],
)
def test_reading_a_key_that_a_stage_does_not_declare_raises(read):
    case = Case.parse(
        {"name": "a", "data": {"path": "a"}, "kriging": {"drift": {"time_degree": 1}}}
    )
    settings = settings_of(STAGES["fit_model"].request(case, "default-1"))
    assert settings.kriging.drift.time_degree == 1
    with pytest.raises(UndeclaredKeyError):
        read(settings)


def test_the_command_fits_the_covariance_of_what_the_drift_leaves(tmp_path):
    shutil.copytree(ROOT / "tests/cases/faults/drift_ignored_in_fit", tmp_path, dirs_exist_ok=True)
    Path(tmp_path / "case.yaml").rename(tmp_path / "tiny.yaml")
    project = Project(tmp_path)
    project.change(name="tiny", model="separable")
    project.run(*NO_REPORT)
    points = pd.read_csv(project.results / "points.csv")
    assert points.sd.mean() == pytest.approx(1, abs=0.25)


def test_targets_are_read_by_the_datas_order_of_dates_and_their_zone(tmp_path):
    table = tiny_table(days=45)
    table["time"] = (table.time + pd.Timedelta("9h")).dt.strftime("%d/%m/%Y %H:%M")
    sections = {"kriging": {"points": "targets.csv", "quantiles": [0.9]}}
    project = Project.create(tmp_path, table, data={"timezone": "Asia/Tokyo"}, **sections)
    targets = table[table.time == "01/02/2021 09:00"][["station", "time"]]
    targets.to_csv(tmp_path / "targets.csv", index=False)
    analysis, run = both_ways(project)
    np.testing.assert_allclose(run.points["mean"], table.value[targets.index], rtol=1e-6)
    for time in ("01/02/2021 09:00", "2021-02-01T09:00", pd.Timestamp("2021-02-01")):
        found = analysis.points(targets.assign(time=time))
        np.testing.assert_allclose(found["mean"], run.points["mean"])


def test_maps_plumes_and_regions_in_memory_are_those_of_the_run(tmp_path):
    table = tiny_table(days=45)
    table["value"] = np.where(table.value < 17, "<17", table.value)
    plume = {"threshold": 22, "simulations": 19, "mixing_height": "300 m", "periods": "month"}
    project = Project.create(tmp_path, table, kriging={"period": "month"}, plume=plume)
    analysis, run = both_ways(project, *NO_REPORT)
    for found, stored in ((analysis.maps(), run.field), (analysis.exceedance(), run.plume_field)):
        for name in found:
            np.testing.assert_array_equal(found[name], stored[name])
    for found in (analysis.plume(), analysis.plume(22)):
        assert found.attrs["simulations"] == 19
        np.testing.assert_allclose(found["mass"][:, 0], run.plume["mass"])
    np.testing.assert_allclose(analysis.region_means()["mean"], run.regions["mean"])
    aquifer = analysis.plume(porosity=0.5, thickness="300 m")
    np.testing.assert_allclose(aquifer["mass"][:, 0], run.plume["mass"] / 2)


def test_a_pinned_model_warns_of_decline_and_validates_only_the_latest_values(tmp_path):
    project = Project.create(tmp_path, tiny_table(days=60), kriging={"times": ["2021-06-01"]})
    project.run("--until", "select_model")
    project.pin()
    table = tiny_table(days=200)
    wild = table.value + (table.index >= 60 * 8) * (20 + 15 * (table.index % 3 - 1))
    project.write_values(table.assign(value=wild))
    project.change(validation={"latest_values": 1000})
    analysis, _ = both_ways(project, *NO_REPORT)
    assert any("begun to validate badly" in text for text in analysis.warnings)
    assert analysis.validation["latest"]["values"] == len(analysis.held_out()) == 1000
    assert "latest 1,000 values" in krigeflow.report.build_report(analysis).html


@pytest.fixture(scope="module")
def analysis():
    model = {"family": "separable", "method": "least_squares"}
    kriging = {"grid": {"resolution": "25 km"}, "times": {"start": "2021-02-01"}}
    return krigeflow.analyse(tiny_table(), crs="EPSG:32632", model=model, kriging=kriging)


@pytest.mark.parametrize("scheme", [None, "spatial_blocks", "forecast", "gaps"])
def test_held_out_values_give_the_scores_of_their_scheme(analysis, scheme):
    found, scores = (
        analysis.held_out(scheme=scheme),
        analysis.validation[scheme or "leave_station_out"],
    )
    assert list(found)[:7] == ["station", "time", "value", "mean", "median", "lower", "upper"]
    assert len(found.merge(tiny_table(), on=["station", "time", "value"])) == scores["n"]
    assert np.sqrt(np.mean((found["mean"] - found.value) ** 2)) == pytest.approx(scores["rmse"])
    assert found.value.between(found.lower, found.upper).mean() == scores["coverage95"]


def test_simulations_have_the_moments_of_the_maps(analysis):
    fields, maps = analysis.simulate(600), analysis.maps()
    assert fields.dims == ("simulation", "time", "y", "x")
    assert abs((fields.mean("simulation") - maps["mean"]) / maps["sd"]).max() < 0.2
    assert (fields.std("simulation") / maps["sd"]).mean() == pytest.approx(1, abs=0.02)
    assert xr.corr(*(fields.isel(time=n, x=0, y=0) for n in (3, 4))) > 0.3
    xr.testing.assert_allclose(analysis.simulate(2), fields[:2], rtol=1e-5)


def test_wrong_requests_name_their_remedy(analysis):
    with pytest.raises(krigeflow.CaseError, match="Name one of: leave_station_out"):
        analysis.held_out(scheme="random")
    with pytest.raises(krigeflow.CaseError, match="whole number from 1 up"):
        analysis.simulate(0)
    with pytest.raises(krigeflow.CaseError, match="Ask for fewer"):
        analysis.simulate(10**9)
    with pytest.raises(krigeflow.CaseError, match="threshold"):
        analysis.plume()


def test_a_long_record_is_filled_in_stretches_as_well_as_whole(tmp_path):
    """One station closes, one opens late, and the whole network is down across a border."""
    truth = tiny_table(days=6100, start="2000-01-01")
    day, number = np.divmod(truth.index, 8)
    hidden = np.random.default_rng(1).random(len(truth)) < 0.05
    absent = ((number == 2) & (day > 300)) | ((number == 7) & (day < 5000)) | (day // 10 == 200)
    keys = {"validation": {"purpose": "gap_filling"}, "kriging": {"grid": None}}
    project = Project.create(tmp_path, truth[~(hidden | absent)], **keys)
    values = project.folder / "values.csv"
    whole = krigeflow.analyse(
        krigeflow.read(values, crs="EPSG:32632", units="ug/m3"), model=CASE["model"], **keys
    )
    (tmp_path / "pinned.yaml").write_text(yaml.safe_dump(whole.model))
    project.change(
        model={"candidates": None, "pinned": "pinned.yaml"}, validation={"latest_values": 1000}
    )
    project.run(*NO_REPORT)
    entries = project.written("work/cache/fill_gaps/*.npz")
    assert len(entries) == 4
    found = pd.read_csv(project.results / "filled.csv", parse_dates=["time"])
    found = truth.merge(found, on=["station", "time"], suffixes=("_true", ""), validate="1:1")
    assert found.estimated.tolist() == (hidden | absent).tolist()
    assert (found.value == found.value_true)[~found.estimated].all()
    errors = whole.filled()["value"].values.T.ravel() - truth.value
    for rows in (hidden & ~absent, absent):
        assert np.mean((found.value - truth.value)[rows] ** 2) < 1.05 * np.mean(errors[rows] ** 2)
        assert 0.92 < found.value_true.between(found.lower, found.upper)[rows].mean() < 0.98
    pinned = analysed(project.case_file)
    np.testing.assert_allclose(pinned.filled()["value"].values.T.ravel(), found.value, rtol=1e-5)

    project.write_values(truth[~(hidden | absent)][:-3])
    project.run("--until", "fill_gaps")
    assert len(entries.items() & project.written("work/cache/fill_gaps/*.npz").items()) == 2
