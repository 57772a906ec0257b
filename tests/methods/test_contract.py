"""A method that the library has never seen gets all that its own methods get. SIMULATED data."""

import ast
import re
import shutil

import numpy as np
import pytest
from scipy.stats import norm

import krigeflow
from support.bundled import ROOT
from support.workflow import Project, tiny_table

SOURCE = ROOT / "src" / "krigeflow"
TABLE = tiny_table(days=30)
MEANS = TABLE.groupby("time").value.mean().to_numpy()
SCATTER = np.std(TABLE.value - MEANS.repeat(8))


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    project = Project.create(
        tmp_path_factory.mktemp("toy"),
        TABLE,
        model={"candidates": ["network_mean"], "plugins": ["toy.py"]},
        plume={"threshold": 21, "periods": "month"},
        indicators={"period": "all", "exceedances": {"limit": 21}},
    )
    shutil.copy(ROOT / "tests" / "support" / "toy_method.py", project.folder / "toy.py")
    project.run()
    krigeflow.models.load_plugins([project.folder / "toy.py"])
    return project


@pytest.fixture
def results(project):
    return krigeflow.open_results(project.results)


def test_it_is_validated_in_every_way(results):
    others = (8 * MEANS.repeat(8) - TABLE.value) / 7
    np.testing.assert_allclose(results.held_out["mean"], others)
    rmse = np.sqrt(np.mean((others - TABLE.value) ** 2))
    assert results.validation["leave_station_out"]["rmse"] == pytest.approx(rmse)
    assert all(
        results.validation[own]["n"]
        for own in (
            "spatial_blocks",
            "forecast",
            "gaps",
        )
    )
    assert results.validation["plume"]["station_mean"]["n"] == 8


def test_it_gets_maps_a_plume_and_indicators(results):
    field, chance = results.field.isel(x=1, y=2), norm.sf(21, MEANS, SCATTER)
    np.testing.assert_allclose(field["mean"], MEANS, rtol=1e-6)
    np.testing.assert_allclose(field["upper"], norm.ppf(0.975, MEANS, SCATTER), rtol=1e-6)
    share = results.plume.area / results.plume_summary["method"]["grid_size"]
    np.testing.assert_allclose(share, chance, atol=0.04)
    assert results.regions["mean"][0] == pytest.approx(MEANS.mean(), abs=0.03)
    assert results.indicators["exceedances"].mean() == pytest.approx(chance.sum(), rel=0.02)


def test_it_gets_a_report_that_names_its_parameters(project):
    page = (project.results / "report.html").read_text(encoding="utf-8")
    assert f"{SCATTER:.8f}"[:8] in page
    for chapter in ("findings", "model", "maps", "plume", "indicators"):
        assert f'id="{chapter}"' in page


def test_it_competes_with_a_covariance_model_and_can_be_pinned(project):
    keys = {"crs": "EPSG:32632", "kriging": {"grid": {"resolution": "20 km"}}}
    both = krigeflow.analyse(TABLE, model=["network_mean", "separable"], **keys)
    assert both.selection.candidate.tolist() == ["separable", "network_mean"]
    pinned = krigeflow.analyse(TABLE, model={"pinned": project.results / "model.yaml"}, **keys)
    np.testing.assert_allclose(pinned.maps()["sd"], SCATTER, rtol=1e-6)


def test_nothing_outside_the_methods_asks_which_method_it_holds():
    """A case's own key `local_plume` is declared in `config/`, and read only by the methods."""
    asking = []
    for path in SOURCE.rglob("*.py"):
        if path.relative_to(SOURCE).parts[0] == "methods":
            continue
        for node in ast.walk(ast.parse(path.read_bytes())):
            module = node.module if isinstance(node, ast.ImportFrom) else ""
            named = re.match(r"krigeflow\.methods\.(stationary|local_plume)", module or "")
            if named or (isinstance(node, ast.Attribute) and node.attr == "local_plume"):
                asking.append(f"{path.relative_to(SOURCE)}:{node.lineno}")
    assert asking == []
