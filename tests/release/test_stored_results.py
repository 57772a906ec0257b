"""What a release stored opens whole, gives a report and, pinned, gives the same maps."""

import json
import shutil
import sys
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml

import krigeflow
from krigeflow.version import FORMAT_VERSION
from support.workflow import NO_REPORT, execute

HERE = Path(__file__).parent
PARTS = (
    *("observations", "residuals", "account", "variogram", "selection", "model", "validation"),
    *("field", "points", "plume", "plume_summary", "plume_field", "time_above", "regions"),
    *("choices", "warnings", "case", "provenance", "trends"),
)
UNASKED = {"network": set(), "wells": {"points", "regions"}}


@pytest.fixture(scope="module", params=sorted(p.name for p in HERE.glob("format_*")))
def stored(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    with tarfile.open(HERE / request.param) as archive:
        archive.extractall(folder, filter="data")
    return folder


def test_every_earlier_format_has_its_results_here():
    for version in range(1, max(FORMAT_VERSION, 2)):
        assert (HERE / f"format_{version}.tar.xz").exists()


@pytest.mark.parametrize("name", UNASKED)
def test_results_open_whole(stored, name):
    folder = stored / "results" / name
    results = krigeflow.open_results(folder)
    assert {part for part in PARTS if getattr(results, part) is None} == UNASKED[name]
    assert len(results.observations) == len(pd.read_csv(stored / f"{name}.csv"))
    files = sorted(folder.glob("field/*.nc"))
    assert np.array_equal(
        results.field["sd"], np.concatenate([xr.load_dataset(f)["sd"] for f in files])
    )
    model, written = results.model, yaml.safe_load((folder / "model.yaml").read_text())
    context = written["context"]
    assert (model.name, model.until, model.scores) == (
        written["name"],
        context["until"],
        context["scores"],
    )
    assert model.reach.window == context["reach"]["window"]
    assert model.trend.spreads == context["trend"]["spreads"]
    assert model.trend.transform.power == context["trend"]["transform"]["power"]
    assert model.covariances.residual.sill == written["sill"]
    for job in ("detrend_values", "select_model", "score_model", "gather_plume"):
        notes = json.loads((folder / "work" / "notes" / f"{job}.json").read_text())
        assert set(notes["choices"]) <= set(results.choices)
        assert set(notes["warnings"]) <= set(results.warnings)


def test_the_dual_function_opens_and_passes_through_the_residuals(stored):
    folder = stored / "results" / "network"
    function = krigeflow.read_dual_function(folder / "dual_function.nc")
    knots, residuals = function.knots, krigeflow.open_results(folder).residuals
    at_knots = function.points(knots.row_sites, knots.seconds)
    np.testing.assert_allclose(at_knots, residuals.value, atol=1e-6)


@pytest.mark.parametrize("name", UNASKED)
def test_results_give_a_report(stored, name, tmp_path):
    krigeflow.report.build_report(krigeflow.open_results(stored / "results" / name)).save(tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    for chapter in ("findings", "model", "maps", "plume", "trends"):
        assert f'id="{chapter}"' in page
    # The reason stands in the chapter on the model, and again among all the choices.
    assert page.count("which has the best held-out CRPS") == 2 * (name == "network")


def test_pinned_models_give_the_same_maps_and_points_in_the_same_folder(stored, tmp_path):
    shutil.copytree(stored, tmp_path, dirs_exist_ok=True)
    for name in UNASKED:
        shutil.copy(stored / "results" / name / "model.yaml", tmp_path / f"{name}_model.yaml")
        case = yaml.safe_load((stored / f"{name}.yaml").read_text())
        case["model"] = {"pinned": f"{name}_model.yaml"}
        (tmp_path / f"{name}.yaml").write_text(yaml.safe_dump(case))
    command = [sys.executable, "-m", "krigeflow", "run", "network.yaml", "wells.yaml", *NO_REPORT]
    run = execute(command, tmp_path)
    assert run.code == 0, run.output

    maps = [*stored.glob("results/*/field/*.nc"), *stored.glob("results/*/plume/*.nc")]
    assert len(maps) == 6
    for path in maps:
        then, now = map(xr.load_dataset, (path, tmp_path / path.relative_to(stored)))
        assert json.loads(now.attrs["case"])["model"]["pinned"]
        if path.parts[-3] == "network":
            xr.testing.assert_allclose(now[list(then)], then, rtol=1e-4, atol=1e-5)
            continue
        # Rounding decides which draws the non-detects get, so the release's own maps of the wells
        # differ between processors, by the error of those draws.
        for name, layer in then.data_vars.items():
            assert np.array_equal(np.isnan(now[name]), np.isnan(layer))
            assert abs(now[name] - layer).max() <= 0.06 * abs(layer).max(), name
    for table in ("points.csv", "regions.csv"):
        then, now = (pd.read_csv(root / "results/network" / table) for root in (stored, tmp_path))
        pd.testing.assert_frame_equal(now.iloc[:, : then.shape[1]], then, rtol=1e-6)
