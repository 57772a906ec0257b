"""Each check fails on a map that is wrong in its way, and passes a sound one. SIMULATED data."""

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

import krigeflow
from support.bundled import ROOT
from support.workflow import tiny_table

TABLE = tiny_table(stations=30, days=12)
BOUNDS = [450e3, 5500e3, 550e3, 5600e3]
GRID = {"resolution": "5 km", "bounds": BOUNDS}
LAST = TABLE.time.max()
THINNING = TABLE[(TABLE.time < LAST) | TABLE.station.isin(["S0", "S1"])]


def audited(flaw, table=TABLE, kriging=(), **sections):
    plugins = [ROOT / "tests" / "support" / "flawed_method.py"]
    model = {"candidates": [{"family": "flawed", "flaw": flaw}], "plugins": plugins}
    kriging = {"grid": GRID, **dict(kriging)}
    audit = krigeflow.analyse(table, crs="local", model=model, kriging=kriging, **sections).audit()
    checks = {check["name"]: check for check in audit["checks"]}
    assert audit["passed"] == all(check["passed"] for check in checks.values())
    return checks


def failed(checks):
    return [name for name, check in checks.items() if not check["passed"]]


def test_a_sound_map_passes_every_check():
    checks = audited("none", plume={"threshold": 21}, indicators={"period": "all"})
    assert list(checks) == ["jumps", "stations", "plume_size", "plume_support"]
    assert failed(checks) == []


@pytest.mark.parametrize(("flaw", "layer"), [("seam", "mean"), ("seam_in_deviation", "sd")])
def test_a_small_seam_on_a_slope_is_found_and_measured(flaw, layer):
    check = audited(flaw)["jumps"]
    assert not check["passed"]
    assert check["figure"] == pytest.approx(0.03, rel=0.05)
    assert check["details"]["layer"] == layer
    assert check["details"]["place"][0] == pytest.approx(503_217, abs=1)


def test_a_seam_is_sought_at_the_thinnest_time():
    check = audited("seam_when_thin", THINNING)["jumps"]
    assert not check["passed"]
    assert check["details"]["time"] == LAST.isoformat()


def test_a_map_that_depends_on_the_other_targets_has_seams():
    assert failed(audited("other_targets")) == ["jumps"]


def test_a_steep_slope_is_no_seam():
    assert audited("steep")["jumps"]["passed"]


def test_a_nuggets_spike_at_a_station_is_no_seam():
    centred = TABLE.assign(x=TABLE.x // 5000 * 5000 + 2500, y=TABLE.y // 5000 * 5000 + 2500)
    assert audited("nugget", centred.drop_duplicates(["time", "x", "y"]))["jumps"]["passed"]


def test_the_edges_of_a_class_and_of_a_mask_are_no_seams():
    x, y = np.arange(440e3, 561e3, 1e3), np.arange(5490e3, 5611e3, 1e3)
    land = xr.DataArray(np.tile(1.0 * (x > 480e3), (len(y), 1)), {"y": y, "x": x}, ("y", "x"))
    grid = GRID | {"mask": shapely.Point(500e3, 5550e3).buffer(40e3)}
    table, kriging = TABLE.assign(land=1.0 * (TABLE.x > 480e3)), {"covariates": {"land": land}}
    checks = audited("classes", table, kriging | {"grid": grid}, detrend={"covariates": ["land"]})
    assert checks["jumps"]["passed"]


def contradictions(checks):
    found = checks["stations"]["details"]["contradictions"]
    assert all(own["station"] in checks["stations"]["finding"] for own in found)
    return {(own["station"], own["kind"]) for own in found}


def test_a_station_that_the_map_always_misses_is_named():
    table = TABLE.assign(value=TABLE.value + 14 * (TABLE.station == "S4"))
    assert contradictions(audited("none", table)) == {("S4", "record")}


@pytest.mark.parametrize(("value", "found"), [(120, {("S4", "value")}), (40, set())])
def test_one_value_is_named_only_if_the_map_misses_it_grossly(value, found):
    table = TABLE.copy()
    table.loc[(table.station == "S4") & (table.time == LAST), "value"] = value
    assert contradictions(audited("none", table)) == found


def test_a_well_that_the_map_misses_between_its_maps_is_named():
    rng = np.random.default_rng(0)
    days = (TABLE.time - TABLE.time[0]).dt.days * 90 + rng.integers(0, 30, len(TABLE))
    table = TABLE.assign(time=TABLE.time[0] + pd.to_timedelta(days, "D"))
    table.loc[(table.station == "S4") & (TABLE.time == "2021-01-05"), "value"] = 120
    assert contradictions(audited("none", table)) == {("S4", "value")}


def test_a_count_of_exceedances_that_the_map_denies_is_named():
    table = TABLE.assign(value=TABLE.value + 25 * (TABLE.station == "S4"))
    indicators = {"period": "all", "mean": False, "exceedances": {"limit": 35, "allowed": 2}}
    assert ("S4", "exceedances") in contradictions(audited("none", table, indicators=indicators))


def test_simulations_that_do_not_follow_the_chance_map_are_found():
    checks = audited("high_simulations", plume={"threshold": 21})
    assert failed(checks) == ["plume_size"]
    details = checks["plume_size"]["details"]
    assert details["size"] > 1.3 * details["integral"]


def test_a_rare_plume_differs_from_its_chance_map_only_by_chance():
    assert audited("none", plume={"threshold": [30, 33], "simulations": 20})["plume_size"]["passed"]


def test_a_plume_beyond_the_network_is_found():
    grid = {"resolution": "10 km", "bounds": [450e3, 5500e3, 700e3, 5600e3]}
    checks = audited("none", kriging={"grid": grid}, plume={"threshold": 24})
    assert failed(checks) == ["plume_support"]


def test_a_plume_among_silent_stations_is_found():
    check = audited("none", THINNING, plume={"threshold": 15})["plume_support"]
    assert not check["passed"]
    assert check["details"]["time"] == LAST.isoformat()
