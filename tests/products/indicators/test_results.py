"""Indicators as a user meets them: from a run, from Python, and in the report."""

import numpy as np
import pytest
import xarray as xr

import krigeflow
from support import simulated
from support.cf import assert_cf_compliant
from support.predictors import DAILY
from support.workflow import CASE, NO_REPORT, Project, tiny_table

ASKED = {
    "period": "month",
    "mean_limits": 20,
    "percentiles": [90.4],
    "exceedances": {"limit": 22, "allowed": 5},
    "simulations": 40,
}
SECTIONS = {key: CASE[key] for key in ("detrend", "model", "kriging")}


def write_people(path):
    axes = {"y": 5450e3 + 7e3 * np.arange(30), "x": 400e3 + 7e3 * np.arange(30)}
    xr.DataArray(np.full((30, 30), 490.0), axes).to_netcdf(path)
    return str(path)


def test_a_run_and_the_api_agree_and_a_dropped_section_leaves_no_result(tmp_path):
    table = tiny_table(stations=12, days=90)
    asked = ASKED | {"population": write_people(tmp_path / "people.nc")}
    project = Project.create(tmp_path, table, indicators=asked)
    project.run("--cores", "1")
    stored = krigeflow.open_results(project.results).indicators
    assert_cf_compliant(project.results / "indicators.nc")
    assert list(stored.period.values) == ["2021-01", "2021-02", "2021-03"]
    assert list(stored.steps.values) == [31, 28, 31]
    assert stored.mean_checked == 36
    monthly = project.maps()["mean"].resample(time="MS").mean()
    np.testing.assert_allclose(stored["mean"], monthly, atol=1e-3)
    np.testing.assert_allclose(stored.population, 10 * 400, rtol=0.02)
    page = (project.results / "report.html").read_text(encoding="utf-8")
    assert "More than 5 days above 22 µg/m³: measured at" in page
    assert (project.results / "figures" / "indicator_percentile_1.png").exists()

    data = krigeflow.read(table, crs="EPSG:32632", units="ug/m3", simulated=True)
    own = krigeflow.analyse(data, **SECTIONS, indicators=asked).indicators()
    xr.testing.assert_allclose(own, stored, rtol=1e-4)

    project.change(indicators=None)
    project.run("--cores", "1", *NO_REPORT)
    assert not (project.results / "indicators.nc").exists()


@pytest.mark.parametrize("dimensions", [1, 3])
def test_a_line_and_a_volume_are_saved_and_reported(tmp_path, dimensions):
    data = simulated.regular(DAILY, stations=9, steps=25, dimensions=dimensions)
    analysis = krigeflow.analyse(data, model=DAILY, kriging={"grid": {"resolution": "30 km"}})
    asked = {"period": "all", "exceedances": {"limit": 1}, "simulations": 40}
    found = analysis.save(tmp_path / "saved", indicators=asked).indicators
    assert found.exceedances.dims == ("limit", "time", *"zyx"[-dimensions:])
    assert found.title == "Indicators of simulated value"
    assert (tmp_path / "saved" / "figures" / "indicator_exceedances_1.png").exists()
