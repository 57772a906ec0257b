"""What holds of any map that `analyse` gives, on SIMULATED networks."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import krigeflow
from krigeflow.data.places import Places
from krigeflow.methods.targets import Targets
from support import designs, textbook
from support.designs import DESIGNS, START, THIN_FROM, WIDTH, largest_jump

GRID = {"resolution": "50 km"}


def day(number):
    return START + np.timedelta64(number, "D")


def analyse(table, units="ug/m3", **sections):
    data = krigeflow.read(table, value="value", crs="local", units=units, simulated=True)
    return krigeflow.analyse(data, **{"model": {"candidates": ["separable"]}} | sections)


@cache
def tiled(design):
    near = {"neighbours": 96} if "irregular" in design else {"neighbours": 32, "window": "1 d"}
    return analyse(designs.table(design), kriging=near)


def at(analysis, places, time):
    return analysis.points(pd.DataFrame(places, columns=["x", "y"]).assign(time=time))


def assert_a_day_ignores_the_others(analysis, days):
    times = [str(day(number)) for number in days]
    together = analysis.maps(grid=GRID, times=times)
    for time in times:
        alone = analysis.maps(grid=GRID, times=[time])
        for name in ("mean", "sd"):
            np.testing.assert_allclose(alone[name][0], together[name].sel(time=time), rtol=1e-5)


@pytest.mark.parametrize("design", DESIGNS)
def test_maps_are_continuous_and_ignore_the_other_days(design):
    analysis = tiled(design)
    assert "blended" in analysis.predictor.description

    def predict(places):
        targets = Targets.lattice(Places(places), np.array([day(THIN_FROM)], "M8[ns]"))
        return analysis.predictor.predict(targets).moments()

    assert largest_jump(predict, np.random.default_rng(0), lines=4) < 0.02
    assert_a_day_ignores_the_others(analysis, [0, THIN_FROM, 33, 60])


def test_a_map_with_non_detects_ignores_the_other_days():
    table = designs.table("gappy").query("station < 12")
    table = pd.concat(table.assign(time=table.time + np.timedelta64(34 * k, "D")) for k in range(4))
    table["value"] = np.where(table.value < 18, "<18", table.value.astype(str))
    assert_a_day_ignores_the_others(analyse(table), [0, 47, 48, 130])


def test_a_map_in_an_outage_ignores_the_other_days():
    table = designs.table("regular").query("station < 6 and not @day(10) <= time < @day(18)")
    analysis = analyse(table, kriging={"window": "1 d", "method": "ordinary"})
    assert_a_day_ignores_the_others(analysis, [9, 14, 18])


@pytest.mark.parametrize("design", ["thinning", "clustered irregular"])
def test_far_from_the_stations_a_map_is_the_trend(design):
    analysis, far = tiled(design), [[-40 * WIDTH, 0], [40 * WIDTH, WIDTH]]
    found = pd.concat(at(analysis, far, day(number)) for number in (3, THIN_FROM + 4))
    assert np.ptp(found["median"]) < 0.01
    assert found["median"].mean() == pytest.approx(20, abs=1.5)
    assert found.sd.min() > designs.table(design).query("time < @day(@THIN_FROM)").value.std() * 0.8


def test_the_known_mean_and_its_error_make_up_ordinary_kriging():
    table = designs.table("regular").query("station < 30 and time < @day(6)")
    analysis = analyse(table, detrend={"transform": "none"}, kriging={"window": "10 d"})
    assert analysis.predictor.description.startswith("Simple")
    kriger = analysis.predictor.residual.kriger
    places = np.array([[0.0, 0], [WIDTH / 2, WIDTH / 2], [9 * WIDTH, 0]])
    pairs = textbook.every_pair(krigeflow.kriging.Sites(places), np.array([2 * 86400.0]))
    mean, variance = textbook.solve(kriger.model, kriger.samples, *pairs)
    found, constant = at(analysis, places, day(2)), analysis.predictor.shared(np.array([day(2)]))
    np.testing.assert_allclose(found["mean"], mean + constant, rtol=1e-6)
    np.testing.assert_allclose(found.sd**2, variance, rtol=1e-5)


def test_intervals_widen_through_a_long_outage():
    table = designs.table("regular").query("station < 12")
    later = table.assign(time=table.time + np.timedelta64(300, "D"))
    analysis = analyse(pd.concat([table, later]))
    soon, deep = (at(analysis, [[1e5, 1e5]], day(number)).sd[0] for number in (42, 170))
    assert deep > 1.2 * soon


UNBOUNDED = {"family": "metric", "joint": "power"}


@pytest.mark.parametrize(
    "sections",
    [{}, {"kriging": {"drift": {"time_degree": 2}}}, {"model": {"candidates": [UNBOUNDED]}}],
)
def test_projections_level_off(sections):
    table = designs.table("irregular").query("station < 12")
    analysis = analyse(table, detrend={"transform": "log"}, **sections)
    near, far = (at(analysis, [[1e5, 1e5]], day(number)) for number in (2000, 40000))
    assert far.upper[0] == pytest.approx(near.upper[0], rel=0.02)
    assert 2 < far.lower[0] < far.upper[0] < 200


@pytest.mark.parametrize("odd", [-48.3, -0.1, 9999])
def test_a_few_odd_values_do_not_choose_the_scale(odd):
    table = designs.table("regular").query("station < 20").copy()
    table["value"] = np.exp((table.value - 20) / 4 + 2)
    usual = analyse(table).predictor.transform
    table.loc[table.index[[7, 400]], "value"] = odd
    analysis = analyse(table)
    assert analysis.predictor.transform == usual
    assert any("below zero" in text for text in analysis.warnings) == (odd < 0)
    assert at(analysis, [[0, 0], [1e5, 1e5]], day(0)).lower.min() >= 0
    again = analyse(table, model=analysis.model)
    pd.testing.assert_frame_equal(*(at(own, [[0, 0]], day(0)) for own in (analysis, again)))


def test_negative_values_are_kept_where_they_are_real():
    table = designs.table("regular").query("station < 20").copy()
    table["value"] -= table.value.nsmallest(3).max()
    for analysis in (analyse(table, "degC"), analyse(table, detrend={"nonnegative": False})):
        lowest = table.nsmallest(1, "value")
        found = analysis.points(lowest[["time", "x", "y"]])
        assert found["mean"].item() == pytest.approx(lowest.value.item(), abs=1e-4)


def test_a_forecast_carries_the_networks_present_level():
    table = designs.table("regular").query("station < 25").copy()
    table["value"] += 15 * (table.time >= day(24))
    analysis = analyse(table, validation={"purpose": "forecasting", "split": str(day(24))})
    held = analysis.held_out().query("time >= @day(27)")
    truth = table.query("time >= @day(27)").value.mean()
    assert held["mean"].mean() == pytest.approx(truth, abs=2.5)
