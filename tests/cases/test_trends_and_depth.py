"""Trends, boreholes, heights and activities, through the command. All data are SIMULATED."""

import html
import re
import shutil

import numpy as np
import pytest

from support.faults import FAULTS, command, run_case
from support.workflow import NO_REPORT


def findings(results):
    page = (results.folder / "report.html").read_text(encoding="utf-8")
    return html.unescape(page.partition('id="findings"')[2].partition("</section>")[0])


def changed(name, folder, old, new):
    case = shutil.copytree(FAULTS / name, folder / name)
    (case / "case.yaml").write_text((case / "case.yaml").read_text().replace(old, new))
    return case


@pytest.mark.cases
def test_a_rebound_is_reported_beside_the_whole_period(tmp_path):
    output, results = run_case(FAULTS / "rebound_called_shrinking", tmp_path)
    (outlook,), trends, text = results.outlook["trend"], results.trends, findings(results)
    assert min(outlook["total"]["shrinking"], outlook["recent"]["total"]["growing"]) > 0.9
    assert "has grown again since 1 Jan 2022" in output
    assert re.search(
        "area above 100 µg/l is shrinking.*since 1 Jan 2022, the area is growing", text
    )
    assert (trends["trend"] == "falling").all()
    assert (trends["recent_trend"][~trends["last_non_detect"]] == "rising").all()
    rising, edge = text.partition("and rising")[2].split("at the edge of the map")
    assert re.findall(r"(\w+) \([\d,]+ µg/l", rising) == ["SRC", "W6", "W7", "W5", "W8", "W11"]
    assert "W5 (1,230 µg/l" in edge and "on 1 Oct 2023" in edge
    assert "SRC" not in edge


@pytest.mark.cases
def test_counting_noise_is_never_detected(tmp_path):
    _, results = run_case(FAULTS / "faded_plume_counting_noise", tmp_path, *NO_REPORT)
    noise = results.trends.set_index("station").loc["NOISE"]
    assert (noise.trend, noise.recent_trend) == ("never detected", "never detected")
    assert noise.non_detects == noise.n == 6


@pytest.mark.cases
def test_wells_sampled_weekly_and_then_seldom_are_falling(tmp_path):
    _, results = run_case(FAULTS / "trend_weekly_then_sparse", tmp_path, *NO_REPORT)
    assert (results.trends["trend"] == "falling").all()
    np.testing.assert_allclose(results.trends["half_life_years"], 0.4, rtol=0.1)


@pytest.mark.cases
def test_the_headline_comes_from_hiding_whole_boreholes(tmp_path):
    _, results = run_case(FAULTS / "ports_left_out_singly", tmp_path)
    assert results.validation["boreholes"] == 10
    assert "When whole boreholes were hidden" in findings(results)
    # Single ports gave a factor of 1.2, and blocks that cut through boreholes 1.7.
    assert float(re.search(r"off by a factor of ([\d.]+)", findings(results))[1]) >= 1.7


@pytest.mark.cases
def test_heights_in_feet_give_the_mass_of_the_true_volume(tmp_path):
    _, results = run_case(FAULTS / "depth_in_feet_taken_as_metres", tmp_path, *NO_REPORT)
    assert np.ptp(results.observations.coordinates[:, 2]) == pytest.approx(18.288, rel=1e-4)
    np.testing.assert_allclose(results.plume["mass"], 13, rtol=0.1)


@pytest.mark.cases
def test_an_activity_gives_an_inventory_in_curies(tmp_path):
    _, results = run_case(FAULTS / "activity_inventory_refused_late", tmp_path)
    table = results.plume
    litres = table["area"] * 20 * 0.1 * 1000
    np.testing.assert_allclose(table["mass"], litres * table["mean"] * 1e-12, rtol=0.01)
    assert results.plume_summary["units"]["mass"] == "Ci"
    assert re.search(r"It then held \d+ µCi", findings(results))


@pytest.mark.parametrize("units", ["Bq/kg", "ppb"])
def test_check_refuses_a_unit_that_gives_no_amount(tmp_path, units):
    case = changed("activity_inventory_refused_late", tmp_path, "pCi/l", units)
    done = command(tmp_path, "check", case / "case.yaml")
    assert done.code
    assert f"these are in {units}" in " ".join(done.output.split())


@pytest.mark.cases
def test_a_run_refuses_it_before_any_fit(tmp_path):
    case = changed("activity_inventory_refused_late", tmp_path, "pCi/l", "ppb")
    done = command(tmp_path, "run", case / "case.yaml", "--cores", "1")
    assert "these are in ppb" in " ".join(done.output.split())
    assert not list(tmp_path.glob("results/*/residuals.nc"))
