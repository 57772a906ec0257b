"""How many stations stand behind each map, and which times are marked. SIMULATED data."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import yaml

import krigeflow
from krigeflow.data.observations import Observations
from krigeflow.products.maps.projections import beyond_record
from krigeflow.products.maps.reporting import Reporting, station_counts
from support.workflow import CASE, tiny_table

START, DAY = np.datetime64("2021-01-10", "ns"), np.timedelta64(24, "h")


def network(counts, step=DAY):
    """The first so many stations report at each step."""
    size = max(counts)
    values = np.where(np.arange(size) < np.array(counts)[:, None], 1.0, np.nan)
    places = np.random.default_rng(0).random((size, 2))
    return Observations.from_table(
        np.arange(size), places, START + step * np.arange(len(counts)), values
    )


@pytest.mark.parametrize(
    ("counts", "usual"),
    [
        ([150] * 10 + [3] * 300, 150),
        ([120, 20, 20, 20, 20, 20] * 10, 20),
        ([100, 20, 20] * 20, 20),
        ([40], 40),
        ([40, 5], 40),
    ],
)
def test_the_usual_count_is_an_ordinary_days(counts, usual):
    assert Reporting.of(network(counts)).usual == usual


def counted(data, days, lead=None):
    times = START + (np.array(days) * 24).astype(int) * np.timedelta64(1, "h")
    return station_counts(data, times, Reporting.of(data).interval, lead).tolist()


def test_a_step_has_its_own_stations_and_a_time_between_those_of_either():
    assert counted(network([9, 8, 2, 0, 7]), [-1, 0, 1, 1.5, 2, 3, 4, 5]) == [
        0,
        9,
        8,
        8,
        2,
        0,
        7,
        0,
    ]


def test_a_forecast_has_the_stations_that_it_is_made_from():
    data = network([9, 8, 2, 7])
    assert counted(data, [1, 3, 4, 5], lead=86400) == [9, 2, 7, 0]
    assert counted(data, [3], lead=3600) == [2]
    beyond = beyond_record(data, START + DAY * np.array([0, 1, 4, 5]), 86400)
    assert beyond.tolist() == [True, False, False, True]


def visits():
    """Rounds 90 days apart that take a day a well. Only two of the ten see the last two rounds."""
    well, round_ = np.nonzero((np.arange(10)[:, None] < 2) | (np.arange(10) < 8))
    places = np.random.default_rng(0).random((10, 2))
    times = START + DAY * (90 * round_ + well)
    return Observations.from_arrays(np.arange(10), places, well, times, np.ones(len(well)))


def test_irregular_visits_count_within_one_interval():
    assert Reporting.of(visits()) == Reporting(10, 90 * 86400)
    assert counted(visits(), [45, 630, 810, 1000]) == [10, 10, 2, 0]


def test_times_before_the_first_visit_and_after_the_last_are_projections():
    times = np.array(["2021-01-09", "2021-01-10", "2023-04-01", "2023-04-02"], "M8[ns]")
    assert beyond_record(visits(), times).tolist() == [True, False, False, True]


def test_moving_sensors_count_their_positions():
    hours = np.r_[0:300, 300:600:10] * np.timedelta64(1, "h")
    each = np.arange(len(hours))
    data = Observations.from_arrays(each, each, each, START + hours, each + 1.0)
    data = replace(data, moving=True)
    assert (Reporting.of(data).usual, *counted(data, [5, 20])) == (19, 19, 1)


KEYS = {"crs": "local", **{key: CASE[key] for key in ("detrend", "model", "kriging")}}
TABLE = tiny_table(stations=9, days=40)


@pytest.mark.parametrize("stored", [True, False], ids=["format 3", "earlier formats"])
def test_under_a_pinned_model_a_grown_network_changes_no_earlier_mark(stored, tmp_path):
    model = krigeflow.analyse(TABLE, **KEYS).model
    assert model["context"]["reporting"] == {"usual": 9, "interval": 86400}
    if not stored:
        del model["context"]["reporting"]
    (tmp_path / "model.yaml").write_text(yaml.safe_dump(model))
    later = tiny_table(stations=40, start="2021-02-10", seed=1)
    grown = pd.concat([TABLE, later.assign(station="N" + later.station)])
    pinned = krigeflow.analyse(grown, **KEYS | {"model": {"pinned": tmp_path / "model.yaml"}})
    maps = pinned.maps(times=["2021-01-20", "2021-03-01"])
    assert (maps.stations.values.tolist(), maps.stations.usual) == ([9, 40], 9)
    assert not maps.few_stations.any()


def test_forecasts_are_labelled_and_raise_no_alarm(tmp_path):
    keys = KEYS | {"kriging": KEYS["kriging"] | {"lead": "1 d"}}
    results = krigeflow.analyse(TABLE, **keys).save(tmp_path / "saved", report=False)
    field = results.field
    assert field.time[-1] > TABLE.time.max()
    assert field.forecast.all() and not field.projection.any() and (field.stations == 9).all()
    assert not [text for text in results.warnings if "projection" in text or "usual" in text]


def test_a_far_target_is_warned_of_and_one_at_the_edge_is_not(caplog):
    analysis = krigeflow.analyse(TABLE, **KEYS)
    analysis.points({"time": ["2021-01-05"], "x": [440e3], "y": [5490e3]})
    assert "far outside" not in caplog.text
    analysis.points({"time": ["2021-01-05"] * 2, "x": [500e3, 500], "y": [5550e3, 5550]})
    assert "1 target lies far outside the network" in caplog.text
    assert "target 2 is" in caplog.text
