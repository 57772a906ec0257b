"""Days, limits, people and regions, through the command. All data are SIMULATED."""

import shutil
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
import yaml

from krigeflow.kriging import Kriger
from support.faults import FAULTS, run_case
from support.parity import analysed
from support.workflow import NO_REPORT

FAULTS = FAULTS / "indicators"
FIGURES = ["mean", "sd", "lower", "upper"]


def run(name, folder, report=False, **sections):
    """With these keys over those of the case's sections."""
    case = shutil.copytree(FAULTS / name, folder / "given")
    keys = yaml.safe_load((case / "case.yaml").read_text())
    keys.setdefault("model", {"candidates": ["separable"]})
    keys |= {key: keys.get(key, {}) | own for key, own in sections.items()}
    (case / "case.yaml").write_text(yaml.safe_dump(keys))
    return run_case(case, folder, *([] if report else NO_REPORT))[1]


def test_a_day_stamped_with_an_offset_stays_that_day(tmp_path):
    found = run("daily_offset_stamps_shift_day", tmp_path).indicators
    assert found["period"].values.tolist() == ["2023-01", "2023-02"]
    assert found["steps"].values.tolist() == [31, 28]
    assert found["exceedances"].mean(["limit", "y", "x"]).values == pytest.approx([1, 0], abs=0.05)


def test_it_takes_that_days_covariate(tmp_path):
    data = run("daily_offset_stamps_covariate", tmp_path).observations
    assert np.corrcoef(data.value, data.varying["model"])[0, 1] > 0.98


def test_an_hourly_raster_is_averaged_over_the_datas_own_days(tmp_path):
    data = run("local_days_utc_raster", tmp_path).observations
    assert data.varying["t2m"][data.station == 0][:4] == pytest.approx([0, 30, 0, 30], abs=1e-4)


def test_an_offset_does_not_turn_starts_into_ends(tmp_path):
    data = run("utc_offset_flips_stamps", tmp_path).observations
    assert data.time[data.value.argmax()] == np.datetime64("2023-06-05")


def test_the_law_rounds_before_it_compares(tmp_path):
    plain = run("limit_compared_unrounded", tmp_path / "plain", report=True)
    assert plain.indicators["probability_mean_above"].mean() > 0.9
    assert "with the limits unrounded" in (plain.folder / "report.html").read_text("utf-8")
    lawful = run("limit_compared_unrounded", tmp_path / "law", indicators={"standard": "eu_2008"})
    for chance in ("probability_mean_above", "probability_over_allowed"):
        assert (lawful.indicators[chance] < 0.5).mean() > 0.5
    counts = [own.compliance.query("limit == 45")["measured"].mean() for own in (plain, lawful)]
    assert counts == pytest.approx([40, 33], abs=0.6)
    assert lawful.compliance.query("limit == 40")["complies"].all()


@pytest.mark.parametrize(
    ("keys", "low", "high"), [({}, 40, 45), ({"standard": "us", "pollutant": "SO2"}, 90, 100)]
)
def test_the_99th_percentile_has_its_standards_rank(tmp_path, keys, low, high):
    results = run("percentile_99_is_fifth_highest", tmp_path, indicators=keys)
    assert low < results.indicators["percentile"].median() < high


@pytest.mark.parametrize(
    ("name", "people"),
    [("population_count_with_km_in_unit", 14_700), ("population_unit_in_geotiff_tag", 910_000)],
)
def test_a_populations_unit_is_understood(tmp_path, name, people):
    assert run(name, tmp_path).indicators["population"].sum() == pytest.approx(people, rel=0.02)


def test_undeclared_fills_hold_nobody(tmp_path):
    people = run("population_default_fill", tmp_path).indicators["population"]
    assert 0 < people.sum() < 1e7 and (people == 0).any()


def test_longitudes_through_360(tmp_path):
    people = run("population_wrapped_longitudes", tmp_path).indicators["population"]
    assert people.median() == pytest.approx(100 * 10**2, rel=0.02)


def test_regions_that_are_kriged_together_keep_the_figures_of_each_alone(tmp_path):
    results = run("region_means_are_slow", tmp_path)
    alone = analysed(tmp_path / "given" / "case.yaml")
    with patch.object(Kriger, "blocks", lambda own, blocks: [*map(own.block, blocks)]):
        pd.testing.assert_frame_equal(
            alone.region_means()[FIGURES], results.regions[FIGURES], rtol=2e-3
        )
