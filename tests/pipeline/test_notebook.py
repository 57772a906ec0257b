"""The library's parts fit each other. All data here are SIMULATED."""

import inspect

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import krigeflow
from krigeflow import CaseError, DataError
from krigeflow.config.data import DataSection
from krigeflow.config.plume import PlumeSection
from krigeflow.config.settings import Settings
from krigeflow.models import from_spec
from krigeflow.report import build_report
from support.workflow import CASE, Project, tiny_table

SECTIONS = {key: CASE[key] for key in ("detrend", "model", "kriging")}
READING = {key: value for key, value in CASE["data"].items() if key != "path"}
PLUME = {"threshold": 22, "simulations": 19, "periods": "month"}


@pytest.fixture(scope="module")
def analysis():
    return krigeflow.analyse(krigeflow.read(tiny_table(), **READING), **SECTIONS)


@pytest.mark.parametrize(
    ("function", "keys"),
    [
        (krigeflow.read, set(DataSection.model_fields)),
        (krigeflow.analyse, set(Settings.model_fields)),
        (
            krigeflow.Analysis.plume,
            set(PlumeSection.model_fields) - {"regions", "periods", "truth"},
        ),
    ],
)
def test_every_key_of_a_section_is_a_named_parameter(function, keys):
    assert keys <= set(inspect.signature(function).parameters)


def test_an_unknown_keyword_is_refused_with_a_hint(analysis):
    with pytest.raises(CaseError, match="Did you mean stations"):
        krigeflow.read("a.csv", statoins="b.csv")
    with pytest.raises(CaseError, match=r"Did you mean detrend\.transform"):
        krigeflow.analyse(tiny_table(), transform="log")
    with pytest.raises(CaseError, match="give it to `analyse`"):
        analysis.maps(window="1 d")


@pytest.mark.parametrize(
    "shaped",
    [
        lambda table: table,
        lambda table: table.set_index(["time", "station"]),
        lambda table: table.sample(frac=1, random_state=0).astype({"station": "category"}),
        lambda table: table.assign(time=table.time.dt.tz_localize("UTC").dt.tz_convert("CET")),
    ],
)
def test_a_pandas_table_gives_what_its_file_gives(analysis, tmp_path, shaped):
    tiny_table().to_csv(tmp_path / "values.csv", index=False)
    from_file = krigeflow.analyse(krigeflow.read(tmp_path / "values.csv", **READING), **SECTIONS)
    from_table = krigeflow.analyse(shaped(tiny_table()), crs="EPSG:32632", **SECTIONS)
    xr.testing.assert_allclose(from_table.maps(), from_file.maps())


def test_a_model_is_used_as_it_is_and_matches_a_dense_solve():
    model = from_spec(
        {
            "family": "separable",
            "sill": 9,
            "space": {"family": "exponential", "range": "60 km"},
            "time": {"family": "exponential", "range": "2 d"},
        }
    )
    table = tiny_table(days=12)
    analysis = krigeflow.analyse(table, crs="local", model=model, kriging={"window": "global"})
    target = {"time": [table.time[40]], "x": [500e3], "y": [5550e3]}
    rows = pd.concat([table, pd.DataFrame(target)])
    places, days = rows[["x", "y"]].to_numpy(), (rows.time - table.time[0]).dt.days.to_numpy()
    apart = np.linalg.norm(places[:, None] - places, axis=-1) / 60e3
    covariance = 9 * np.exp(-apart - np.abs(days[:, None] - days) / 2)
    system = np.block([[covariance[:-1, :-1], np.ones((96, 1))], [np.ones((1, 96)), 0]])
    weights = np.linalg.solve(system, [*covariance[-1, :-1], 1])[:-1]
    assert analysis.points(target)["mean"][0] == pytest.approx(weights @ table.value)
    both = krigeflow.analyse(table, crs="local", model=[model, type(model)])
    assert sorted(both.selection.n_parameters > 0) == [False, True]


def test_a_target_may_name_a_station(analysis):
    rows = tiny_table().iloc[[3, 12, 30]].assign(time=lambda t: t.time + pd.Timedelta("12h"))
    expected = analysis.points(rows[["time", "x", "y"]])["mean"]
    pd.testing.assert_series_equal(analysis.points(rows[["time", "station"]])["mean"], expected)
    mixed = rows.assign(station=["elsewhere", "S4", "S6"])
    mixed.loc[12, ["x", "y"]] = np.nan
    pd.testing.assert_series_equal(analysis.points(mixed)["mean"], expected)
    with pytest.raises(DataError, match="elsewhere is not one of the stations"):
        analysis.points(mixed[["time", "station"]])


def test_a_saved_analysis_holds_what_a_run_writes(analysis, tmp_path):
    targets = tiny_table().loc[:3, ["time", "station"]]
    project = Project.create(tmp_path, plume=PLUME, kriging={"points": "targets.csv"})
    targets.to_csv(tmp_path / "targets.csv", index=False)
    project.run()
    run, saved = krigeflow.open_results(project.results), tmp_path / "saved"
    results = analysis.save(saved, plume=PLUME, points=targets)
    files = [{p.name for p in folder.iterdir()} - {"logs"} for folder in (saved, project.results)]
    assert files[0] == files[1]
    xr.testing.assert_allclose(results.field, run.field)
    for part in ("plume", "regions", "selection"):
        pd.testing.assert_frame_equal(getattr(results, part), getattr(run, part), rtol=1e-5)
    for trends in (results.trends, run.trends):
        pd.testing.assert_frame_equal(trends.drop(columns="simulated"), analysis.trends)
    assert results.points["mean"].tolist() == pytest.approx(run.points["mean"].tolist())
    assert set(results.warnings) == set(run.warnings)
    for stored in (results.model, saved / "model.yaml", analysis.model):
        again = krigeflow.analyse(results.observations, model=stored, kriging=CASE["kriging"])
        xr.testing.assert_allclose(again.maps(), analysis.maps())
    with pytest.raises(CaseError, match="which no saved analysis wrote"):
        analysis.save(project.results)


def test_saving_again_replaces_only_what_was_saved(analysis, tmp_path):
    analysis.save(tmp_path, report=False)
    assert analysis.save(tmp_path, kriging={"grid": None}, report=False).field is None
    assert not (tmp_path / "field").exists()
    (tmp_path / "mine.txt").write_text("mine")
    with pytest.raises(CaseError, match=r"mine\.txt"):
        analysis.save(tmp_path)
    assert krigeflow.open_results(tmp_path).validation["model"] == "separable"


def test_an_analysis_gives_a_report_and_shows_its_findings():
    table = tiny_table().rename(columns={"value": "<b>"})
    analysis = krigeflow.analyse(krigeflow.read(table, **READING), **SECTIONS)
    report = build_report(analysis)
    assert "SIMULATED" in report.html.upper()
    assert len(report.figures) > 5
    shown = analysis._repr_html_()
    assert "320 SIMULATED values of &lt;b&gt;" in shown
    assert f"{analysis.selection.rmse[0]:.4g}" in shown
