"""What the gate holds, flags and lets pass. Data are SIMULATED unless they are named."""

from dataclasses import replace

import numpy as np
import pytest

import krigeflow
from krigeflow.config.settings import Settings
from krigeflow.core.notes import collected
from krigeflow.data.ingest import as_observations
from krigeflow.data.quality.announcing import announce, quality_table
from krigeflow.data.quality.copies import warn_of_copies
from krigeflow.data.quality.gate import Gate, Source
from krigeflow.errors import CaseError
from support.bundled import germany_pm10, irish_wind
from support.networks import network
from support.workflow import tiny_table

STATIONS, DAYS = 16, 200


def daily(**keys):
    table = tiny_table(STATIONS, DAYS)
    return replace(as_observations(table, crs="EPSG:32632", units="ug/m3"), **keys)


def altered(data, days, station, change):
    table = data.panel.copy()
    table[days, station] = change(table[days, station])
    return data.with_values(table.ravel())


def gated(data, **keys):
    """The table of suspects, and the warnings."""
    with collected() as notes:
        found = Gate(Source.of(data), Settings.parse({"quality": keys}).quality).suspects()
        announce(found, data)
    return quality_table(found, data), " ".join(n.text for n in notes if n.kind == "warning")


def verdicts(data, **keys):
    return gated(data, **keys)[0][["station", "test", "action"]].to_numpy().tolist()


@pytest.mark.parametrize(
    ("factor", "test", "action"),
    [
        (1000, "unit", "held"),
        (0.001, "unit", "held"),
        (100, "spike", "held"),
        (-500, "drop", "held"),
        (4, "spike", "flagged"),
        (0.25, "drop", "flagged"),
    ],
)
@pytest.mark.parametrize("day", [0, 100, DAYS - 1])
def test_one_fault_is_found_and_accuses_no_other_value(factor, test, action, day):
    data = daily()
    table, _ = gated(altered(data, day, 3, lambda value: value * factor))
    assert table[["station", "test", "action"]].to_numpy().tolist() == [
        [data.names[3], test, action]
    ]
    assert table["time"][0] == data.times[day]
    assert table["expected"][0] == pytest.approx(data.panel[day, 3], rel=0.3)


@pytest.mark.parametrize(
    ("days", "stations"),
    [(slice(50, None), 3), (slice(-3, None), 3), (-1, slice(8)), (-1, slice(None))],
)
def test_a_slip_of_unit_is_held_however_long_or_wide(days, stations):
    data = altered(daily(), days, stations, lambda value: value * 1000)
    table, _ = gated(data)
    assert sorted(table.query("action == 'held'")["value"]) == sorted(data.value[data.value > 1000])


def test_a_value_short_of_gross_is_used_with_a_warning():
    table, warnings = gated(altered(daily(), 9, 1, lambda _: 400))
    assert table["action"].tolist() == ["flagged"]
    assert "but used: 1 value. Station S1 reads 400 ug/m3 at 2021-01-10" in warnings


def test_a_fault_in_a_signed_variable_is_held():
    frost = daily(units="degC").with_values(daily().value - 20)
    assert verdicts(altered(frost, 9, 3, lambda _: 999.9)) == [[frost.names[3], "spike", "held"]]


def test_a_station_is_not_held_for_what_it_is_known_for():
    alone = altered(daily(), 150, 3, lambda _: 4000)
    storms = altered(alone, [20, 60, 90], 3, lambda _: np.array([90, 300, 1200]))
    assert {action for *_, action in verdicts(alone)} == {"held"}
    assert {action for *_, action in verdicts(storms)} == {"flagged"}


@pytest.mark.parametrize("height", [300, 2000])
def test_a_regional_episode_is_not_held(height):
    data = daily()
    region = np.argsort(np.linalg.norm(data.coordinates - data.coordinates[3], axis=1))[:4]
    table, _ = gated(altered(data, 150, region, lambda _: height * np.array([1, 0.8, 0.5, 0.3])))
    assert set(table["action"]) == {"flagged"}


def test_heavy_rain_at_one_gauge_is_not_held_but_an_impossible_amount_is():
    rain = daily(units="mm").with_values(np.maximum(daily().value - 22, 0) / 2)
    assert [action for *_, action in verdicts(altered(rain, 9, 3, lambda _: 250))] == ["flagged"]
    assert [action for *_, action in verdicts(altered(rain, 9, 3, lambda _: 9e3))] == ["held"]


def test_a_well_is_held_only_by_a_stated_range():
    logged = daily(units="mg/l")
    quarterly = replace(daily(), time=logged.time[0] + (logged.time - logged.time[0]) * 91)
    for wells in (logged, quarterly, quarterly.select(logged.time_index % 9 == 0)):
        faulty = wells.with_values(wells.value * np.where(np.arange(len(wells)) == 99, 1000, 1))
        table, warnings = gated(faulty)
        assert table["action"].tolist() == ["flagged"]
        assert "Unlike all else, but used: 1 value" in warnings
        assert verdicts(faulty, range=[0, 5000]) == [[wells.names[3], "range", "held"]]


def test_a_stuck_sensor_is_flagged_and_named():
    data = altered(daily(), slice(5, 20), [2, 4, 6, 8], lambda _: 21.5)
    table, warnings = gated(data)
    assert (len(table), set(table["test"]), set(table["action"])) == (60, {"stuck"}, {"flagged"})
    assert "S10 may be stuck: it reads 21.5 for 15 values from 2021-01-06" in warnings


@pytest.mark.parametrize(("test", "power"), [("step", np.ones(70)), ("drift", np.arange(70) / 70)])
def test_a_lasting_shift_is_flagged_at_its_own_station(test, power):
    data = daily()
    table, _ = gated(altered(data, slice(-70, None), 3, lambda value: value * 1.8**power))
    assert set(table["station"]) == {data.names[3]}
    assert table["time"].min() >= data.times[-77]
    assert (table["test"] == test).sum() >= 14


def test_a_stations_own_seasons_are_no_shift():
    data = as_observations(tiny_table(8, 2200), crs="EPSG:32632")
    winter = data.times.astype("datetime64[M]").astype(int) % 12 < 3
    table, _ = gated(altered(data, winter, 3, lambda value: value * 1.6))
    assert table["test"].isin(["step", "drift"]).sum() < 0.1 * winter.sum()


def test_the_user_overrules_either_way():
    data = altered(daily(), 9, 1, lambda value: value * 1000)
    fault = {"station": "S1", "time": "2021-01-10"}
    assert verdicts(data, keep=[fault]) == verdicts(data, action="flag")
    assert verdicts(data, keep=[fault]) == [["S1", "unit", "flagged"]]
    assert not gated(data, keep=[fault])[1]
    assert not verdicts(data, action=False, range=[0, 100])
    stretch = {"station": "S2", "start": "2021-02-01", "end": "2021-02-03"}
    assert verdicts(data, action="off", hold=[stretch]) == [["S2", "user", "held"]] * 3
    assert (
        "Entry 1 of quality.hold, for station X, names no value"
        in gated(data, hold=[{"station": "X"}])[1]
    )
    with pytest.raises(CaseError, match="the smaller first"):
        gated(data, range=[5, 1])


def test_analyse_gives_the_model_that_it_would_without_the_held_values():
    table, keys = tiny_table(), {"crs": "EPSG:32632", "model": "separable"}
    faulty = table.assign(value=table["value"].where(table.index != 50, 96_000))
    held = krigeflow.analyse(faulty, **keys, quality={"hold": [{"station": "S7"}]})
    assert held.model == krigeflow.analyse(table.drop(50).query("station != 'S7'"), **keys).model
    assert held.quality.query("test != 'user'")["value"].tolist() == [96_000]
    with pytest.raises(krigeflow.DataError, match=r"too little is left.*quality\.range"):
        krigeflow.analyse(table, **keys, quality={"range": [0, 1]})


def test_a_copied_series_is_named(caplog):
    data = daily()
    warn_of_copies(altered(data, slice(None), 7, lambda _: data.panel[:, 1]))
    assert "S1 and S15 report the very same value at 100%" in caplog.text


def test_sound_series_raise_no_warning(caplog):
    data = network(steps=150)
    dry, coarse = np.maximum(data.value - 24, 0), np.round(data.value / 8)
    for sound in (germany_pm10(), irish_wind(), data.with_values(dry), data.with_values(coarse)):
        warn_of_copies(sound)
        assert len(gated(sound)[0]) < 0.006 * len(sound)
    assert not caplog.text


def test_the_moisture_of_the_air_is_no_well():
    moisture = replace(daily(units="g/kg"), variable="water_vapour")
    assert [action for *_, action in verdicts(altered(moisture, 9, 3, lambda _: 9e3))] == ["held"]
