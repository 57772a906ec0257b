import logging
from dataclasses import replace

import dask
import numpy as np
import pytest
import shapely
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from krigeflow.config.plume import PlumeSection
from krigeflow.config.settings import Settings
from krigeflow.errors import CaseError
from krigeflow.methods.stationary.sampler import StationarySampler
from krigeflow.products.maps import Period
from krigeflow.products.plume import plume_maps, plume_statistics
from krigeflow.products.plume.cells import Cells
from krigeflow.products.plume.differences import Differences
from krigeflow.products.plume.intervals import summarise, summarise_axes
from krigeflow.products.plume.measures import PlumeMeasures
from krigeflow.products.plume.quantities import inventory_per_total
from krigeflow.products.plume.summary import describe, warn_of_doubts
from support import simulated
from support.known_fields import coverage, estimates_and_truths
from support.predictors import DAILY, box_grid, daily_predictor, known_predictor

GRID = box_grid([12, 10])
TIMES = simulated.START + np.arange(5, 15) * np.timedelta64(1, "D")
SECTION = PlumeSection(threshold=[1.0, 0.5], simulations=60)


def measure(grid, fields, days, **keys):
    times = simulated.START + np.array(days) * np.timedelta64(1, "D")
    measures = PlumeMeasures(Cells.of(grid, 10**4), PlumeSection(**keys))
    measured = measures.measure(
        np.reshape(fields, (len(days), -1)).astype(float), Differences.around(times, times)
    )
    return {name: values[:, 0] for name, values in measured.items()}


def test_intervals_cover_the_truth_and_the_kriged_map_understates_it():
    table = estimates_and_truths(fields=80, side=9, hours=6, simulations=39)
    means = table.mean()
    assert means.area == pytest.approx(means.area_true, rel=0.1)
    assert means.area == pytest.approx(means.area_exact, rel=0.02)
    assert means.area_kriged < 0.5 * means.area_true
    for name in ("area", "total", "area_rate"):
        assert 0.85 <= coverage(table, name) <= 0.97


def test_the_mean_area_is_the_sum_of_the_chances_of_exceedance():
    predictor = daily_predictor()
    table = plume_statistics(
        predictor, GRID, TIMES, SECTION.model_copy(update={"simulations": 400})
    )
    maps = plume_maps(predictor, GRID, Period("all", TIMES, TIMES), SECTION.thresholds).load()
    expected = (maps.exceedance * GRID.cell_sizes()).sum(["y", "x"])
    np.testing.assert_allclose(table.area, expected.T, atol=0.015 * 1e10)


def test_any_number_of_workers_gives_the_same_numbers_and_another_seed_does_not():
    from distributed import Client

    def run(workers, seed=0):
        with dask.config.set(num_workers=workers):
            return plume_statistics(daily_predictor(seed=seed), GRID, TIMES, SECTION)

    alone = run(1)
    xr.testing.assert_identical(alone, run(2))
    with Client(
        n_workers=2, processes=False, protocol="tcp://", host="127.0.0.1", dashboard_address=None
    ):
        xr.testing.assert_identical(alone, run(2))
    assert not np.allclose(alone.area, run(1, seed=1).area)


def test_segments_and_periods_take_their_rates_from_the_maps_beyond_their_ends(monkeypatch):
    predictor = daily_predictor()
    whole = plume_statistics(predictor, GRID, TIMES, SECTION)
    monkeypatch.setattr(type(predictor), "most_times", lambda *_: 5)
    part = plume_statistics(predictor, GRID, Period("part", TIMES[1:-2], TIMES[:-1]), SECTION)
    names = ["area_kriged", "total_rate_kriged", "stagnant_area_kriged", "rate_step"]
    xr.testing.assert_allclose(part[names], whole[names].isel(time=slice(1, -2)), rtol=1e-4)


def test_rates_of_monthly_maps_are_over_real_days():
    months = np.arange("2021-01", "2023-01", dtype="datetime64[M]").astype("datetime64[ns]")
    data = simulated.regular(DAILY, steps=24)
    predictor = known_predictor(replace(data, time=months[data.time_index]), DAILY)
    table = plume_statistics(predictor, GRID, months[:8], SECTION).sel(threshold=0.5)
    assert table.rate_step.values[:3].tolist() == [31, 59, 59]
    assert table.area_rate[1] == pytest.approx((table.area[2] - table.area[0]) / 59)


def test_a_small_field_by_hand():
    fields = np.zeros((3, 4, 5))
    fields[0, 1, 1:3], fields[1, 1, 1:4] = [10, 30], [10.2, 30, 39.8]
    found = measure(box_grid([5, 4], [50, 40]), fields, [0, 1, 5], threshold=5)
    expected = {
        "area": [200, 300, 0],
        "total": [4000, 8000, 0],
        "mean": [20, 80 / 3, np.nan],
        "area_rate": [100, -40, -75],
        "centroid_x": [22.5, 28.7, np.nan],
        "velocity_x": [6.2, np.nan, np.nan],
        "orientation": [90, 90, np.nan],
        "stagnant_area": [200, 100, 0],
        "empty": [0, 0, 1],
        "edge": [0, 0, 0],
    }
    for name, values in expected.items():
        np.testing.assert_allclose(found[name], values, rtol=1e-6, err_msg=name)
    strict = measure(box_grid([5, 4], [50, 40]), fields, [0, 1, 5], threshold=5, stagnant_rate=0.1)
    assert strict["stagnant_area"][0] == 100


def test_values_below_zero_leave_the_centroid_inside_the_plume():
    found = measure(box_grid([4], 40), [[-9, -4, 3, -9]], [0], threshold=-5)
    assert (found["total"], found["centroid_x"]) == (-10, pytest.approx((15 + 8 * 25) / 9))


def test_the_edge_of_a_mask_is_an_edge():
    grid = box_grid([6, 5], [60, 50], outline=shapely.box(0, 0, 40, 50))
    fields = np.zeros((2, 5, 4))
    fields[0, 2, 2] = fields[1, 2, 3] = 1
    assert measure(grid, fields, [0, 1], threshold=0)["edge"].tolist() == [0, 1]


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.integers(2, 40), min_size=1, max_size=3), st.integers(8, 300), st.booleans())
def test_a_thinned_grid_keeps_the_size_of_the_whole(counts, most, descending):
    grid = box_grid(counts, 7.0)
    cells = Cells.of(
        replace(grid, axes=tuple(a[::-1] for a in grid.axes)) if descending else grid, most
    )
    assert len(cells.sizes) <= max(most, 3 ** len(counts)) * 2
    assert cells.sizes.sum() == pytest.approx(7.0 ** len(counts))


def test_intervals_are_numpys_and_pass_over_undefined_draws():
    draws = np.random.default_rng(0).normal(size=(50, 3))
    draws[:20, 1], draws[:, 2] = np.nan, np.nan
    found = np.array(summarise(draws))
    limits = np.nanquantile(draws[:, :2], [0.05, 0.95], axis=0, method="weibull")
    np.testing.assert_allclose(found[:, :2], [np.nanmean(draws[:, :2], axis=0), *limits])
    assert np.isnan(found[:, 2]).all()


def test_axes_either_side_of_north_average_to_north():
    found = summarise_axes(np.linspace(-8, 12, 19)[:, None] % 180)
    np.testing.assert_allclose(np.ravel(found), [2, -8, 12], atol=1e-9)


@pytest.mark.parametrize(
    ("keys", "units", "dimensions", "kilograms"),
    [
        ({"porosity": 0.25, "thickness": "8 m"}, "ug/l", 2, 2e-6),
        ({"mixing_height": "0.5 km"}, "µg/m³", 2, 5e-7),
        ({"porosity": 1}, "mg/l", 3, 1e-3),
    ],
)
def test_mass(keys, units, dimensions, kilograms):
    section = PlumeSection(threshold=1, **keys)
    assert inventory_per_total(section, units, dimensions) == pytest.approx(kilograms)


@pytest.mark.parametrize(
    ("keys", "units", "dimensions", "message"),
    [
        ({"mixing_height": "500 m"}, "ppb", 2, "these are in ppb"),
        ({"mixing_height": "500 m"}, "", 2, "no stated unit"),
        ({"porosity": 0.3}, "mg/l", 2, "needs plume.thickness"),
        ({"mixing_height": "500 m"}, "mg/l", 3, "porosity alone"),
        ({"porosity": 0.3}, "mg/l", 1, "along a line"),
    ],
)
def test_a_mass_that_cannot_be_had_is_refused(keys, units, dimensions, message):
    with pytest.raises(CaseError, match=message):
        inventory_per_total(PlumeSection(threshold=1, **keys), units, dimensions)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"thickness": "3 m"}, "needs `porosity`"),
        ({"mixing_height": "1 km", "porosity": 1}, "not both"),
        ({"periods": {"winter": ["2020-12-01", "2020-02-28"]}}, "winter must be"),
        ({"simulations": 5}, "plume.simulations"),
    ],
)
def test_a_faulty_section_is_refused(keys, message):
    with pytest.raises(CaseError, match=message):
        Settings.parse({"plume": {"threshold": 1, **keys}})


def test_warnings_name_empty_plumes_full_grids_edges_and_missing_rates(caplog):
    section = PlumeSection(threshold=[-50, -0.5, 50], simulations=19)
    table = plume_statistics(daily_predictor(), GRID, TIMES[:1], section)
    caplog.clear()
    with caplog.at_level(logging.WARNING):
        warn_of_doubts(table)
    wanted = ["no rates", "whole grid exceeds -50", "above -0.5 probably touches", "always empty"]
    for part, said in zip(wanted, caplog.messages, strict=True):
        assert part in said
    empty = table.isel(time=0).sel(threshold=50)
    assert empty.area_upper == 0 and np.isnan(empty.centroid_x) and np.isnan(empty.orientation)
    assert table.area_rate.isnull().all() and table.stagnant_area.isnull().all()
    assert describe(table)["method"]["rate_step_days"] is None


@pytest.mark.parametrize(("factor", "warned"), [(1, False), (0.7, True)])
def test_simulations_that_disagree_with_kriging_are_reported(monkeypatch, caplog, factor, warned):
    sound = StationarySampler.errors
    monkeypatch.setattr(StationarySampler, "errors", lambda *given: factor * sound(*given))
    plume_statistics(daily_predictor(), GRID, TIMES, SECTION)
    assert ("intervals are too narrow" in caplog.text) == warned
