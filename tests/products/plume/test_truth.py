"""Known truths: reading them, comparing with them, and those of the SIMULATED cases."""

import runpy

import numpy as np
import pytest
import xarray as xr

from krigeflow.config.plume import PlumeSection
from krigeflow.errors import CaseError
from krigeflow.pipeline.case_files import load_case
from krigeflow.products.plume.cells import Cells
from krigeflow.products.plume.differences import Differences
from krigeflow.products.plume.measures import PlumeMeasures
from krigeflow.products.plume.quantities import inventory_per_total
from krigeflow.products.plume.truth import compare_with_truth, with_truth
from krigeflow.store.files.plume import read_truth
from support.bundled import ROOT
from support.predictors import box_grid

FOLDER = ROOT / "data" / "simulated"
COLUMNS = {
    "area": [10, 20, 30],
    "area_lower": [5, 15, 25],
    "area_upper": [15, 25, 35],
    "area_kriged": [0, 10, 20],
    "orientation": [2, 90, np.nan],
    "orientation_lower": [-8, 80, np.nan],
    "orientation_upper": [12, 100, np.nan],
    "orientation_kriged": [np.nan] * 3,
}
TABLE = xr.Dataset(
    {name: (("time", "threshold"), np.c_[values]) for name, values in COLUMNS.items()},
    {
        "time": np.arange("2020-01-01", "2020-01-04", dtype="M8[D]").astype("M8[ns]"),
        "threshold": [5.0],
    },
)


def joined(folder, text):
    (folder / "truth.csv").write_text(text)
    return with_truth(TABLE, read_truth(folder / "truth.csv"))


def test_a_comparison_by_hand(tmp_path):
    text = "# SIMULATED\ntime,threshold,area,orientation\n2020-01-02,5,26,86\n2020-01-01,5,12,178\n"
    scores = compare_with_truth(joined(tmp_path, text + "2020-01-03,7,1,1\n"))
    area = {"n": 2, "coverage": 0.5, "mean_true": 19, "bias": -4, "bias_kriged": -14}
    assert scores["area"] == area | {"rmse": pytest.approx(20**0.5)}
    found = [scores["orientation"][key] for key in ("coverage", "bias", "bias_kriged")]
    assert found == [1, 4, None]
    assert compare_with_truth(TABLE) is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,area\n2020-01-01,3\n", "needs the columns"),
        ("time,threshold,area\n2020-01-01,5,many\n", "cannot be read"),
        ("time,threshold,area\n2020-01-01,5,1\n2020-01-01,5,2\n", "same time and threshold"),
        ("time,threshold,aera\n2020-01-01,5,3\n", "aera, which is no statistic"),
    ],
)
def test_a_faulty_truth_is_refused(tmp_path, text, message):
    with pytest.raises(CaseError, match=message):
        joined(tmp_path, text)


def test_a_truth_for_other_thresholds_is_passed_over_with_a_warning(tmp_path, caplog):
    assert compare_with_truth(joined(tmp_path, "time,threshold,area\n2020-01-01,6,3\n")) is None
    assert "plume.truth has no row" in caplog.text


def test_the_groundwater_files_are_the_generators_and_their_truth_is_the_fields(tmp_path):
    generator = runpy.run_path(str(FOLDER / "generate.py"))
    generator["groundwater"](tmp_path)
    written = {path.name: path.read_text() for path in tmp_path.iterdir()}
    assert written == {path.name: path.read_text() for path in FOLDER.glob("groundwater*")}
    section = PlumeSection(threshold=[10, 100], porosity=0.25, thickness="8 m")
    spill = generator["Spill"]()
    truth = read_truth(FOLDER / "groundwater_simulated_truth.csv").to_xarray()
    cells, times = Cells.of(box_grid([400, 250], [400, 250]), 10**5), truth.time.values
    days = (times - spill.start.to_datetime64()) / np.timedelta64(1, "D")
    field = np.array([spill.concentration(cells.places.coordinates, day[None]) for day in days])
    measures = PlumeMeasures(cells, section, inventory_per_total(section, "ug/l", 2))
    measured = measures.measure(field, Differences.around(times, times))
    for name, true in truth.items():
        scale = float(np.abs(true).max())
        np.testing.assert_allclose(
            measured[name][1:-1], true[1:-1], atol=0.02 * scale, err_msg=name
        )


@pytest.mark.parametrize("name", ["milan_no2_simulated", "groundwater_plume"])
def test_simulated_cases_say_so_in_every_file(name):
    case = load_case(ROOT / "config" / f"{name}.yaml")
    assert case.data.simulated
    for path in (*case.data.files(), case.plume.truth):
        assert "simulated" in path.name and path.read_text().startswith("# SIMULATED")
