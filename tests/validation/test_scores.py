from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from krigeflow.models import from_spec
from krigeflow.validation import folds, recent_scores, summarise
from krigeflow.validation.scores import scores
from support import simulated
from support.bundled import germany_pm10
from support.networks import MODEL, PLAIN, network, trial_for
from support.textbook import PUBLISHED_SEPARABLE, PUBLISHED_SUM_METRIC


@pytest.mark.parametrize(
    ("spec", "expected"),
    [(PUBLISHED_SEPARABLE, (6.047, 4.036)), (PUBLISHED_SUM_METRIC, (6.157, 4.1))],
)
def test_german_pm10_under_the_published_models(spec, expected):
    cross_validation = trial_for(
        germany_pm10(), from_spec(spec), detrend=PLAIN, kriging={"window": "2 d"}
    )
    result = scores(cross_validation.held_out("leave_station_out"))
    assert result["n"] == 23_230
    assert (round(result["rmse"], 3), round(result["mae"], 3)) == expected


@pytest.mark.parametrize(
    "make",
    [
        lambda model: simulated.regular(model, 25, 60, gaps=0.1),
        lambda model: simulated.irregular(model, 12, 400, span=40 * 86400),
        lambda model: simulated.scattered(model, 500, span=10 * 86400, dimensions=3),
    ],
    ids=["regular", "irregular", "scattered"],
)
def test_the_true_model_is_calibrated_and_beats_the_baselines(make):
    model = MODEL + from_spec({"family": "measurement_error", "variance": 0.03})
    summary = summarise(trial_for(make(model), model, detrend=PLAIN))
    for scheme in ("leave_station_out", "spatial_blocks", "forecast"):
        chance = 3 * np.sqrt(0.95 * 0.05 / summary[scheme]["n"])
        assert summary[scheme]["coverage95"] == pytest.approx(0.95, abs=chance + 0.01)
        for baseline in summary[scheme]["baselines"].values():
            assert summary[scheme]["crps"] < 1.02 * baseline["crps"]
    assert np.ptp(summary["leave_station_out"]["pit"]) < 0.09


def test_the_baselines_are_what_their_names_say():
    data = network()
    summary, table = summarise(trial_for(data)), pd.DataFrame(data.panel)
    distance = np.linalg.norm(data.coordinates[:, None] - data.coordinates, axis=-1)
    weights = 1 / np.where(distance > 0, distance, np.inf) ** 2
    weighted = (table.fillna(0) @ weights) / (table.notna() @ weights) - table
    persisted = (table.ffill().shift() - table)[28:]
    for scheme, name, error in [
        ("leave_station_out", "inverse_distance", weighted),
        ("forecast", "persistence", persisted),
    ]:
        baseline = summary[scheme]["baselines"][name]
        assert baseline["n"] == summary[scheme]["n"] == error.notna().sum().sum()
        assert baseline["rmse"] == pytest.approx(np.sqrt(np.nanmean(error**2)))
        assert baseline["bias"] == pytest.approx(np.nanmean(error))


def test_a_large_network_leaves_out_a_few_stations_at_a_time(monkeypatch):
    monkeypatch.setattr(folds, "MOST_WORK", 1)
    data = simulated.regular(MODEL, 100, 5)
    made = list(folds.station_folds(data, seed=0))
    assert [len(set(data.station[~fold.training])) for fold in made] == [5] * 5
    assert not any(fold.training[fold.targets].any() for fold in made)


def test_a_station_far_off_its_neighbours_is_named(caplog):
    data = network(20)
    summarise(trial_for(data, detrend={"transform": "sqrt"}))
    assert "far off" not in caplog.text
    wrong = data.with_values(np.where(data.station == 4, 4 * data.value, data.value))
    summarise(trial_for(wrong, detrend={"transform": "sqrt"}))
    assert "Station S00004 is far off its neighbours: it reads" in caplog.text
    assert "higher" in caplog.text


@pytest.mark.parametrize(("factor", "word"), [(0.2, "too narrow"), (9, "too wide")])
def test_poor_coverage_is_explained(caplog, factor, word):
    summarise(trial_for(simulated.regular(MODEL, 10, 30), factor * MODEL, detrend=PLAIN))
    assert word in caplog.text


def test_a_pinned_model_that_begins_to_fail_is_noticed(caplog):
    data = simulated.regular(MODEL, 12, 60)
    cross_validation, until = trial_for(data, detrend=PLAIN), "2020-02-01"
    assert (
        recent_scores(cross_validation, until, {"coverage95": 0.95})["since"]
        == "2020-02-02T00:00:00"
    )
    assert recent_scores(cross_validation, "2021-01-01", {}) is None
    assert not caplog.text
    wilder = data.with_values(np.where(data.time > np.datetime64(until), 3, 1) * data.value)
    recent_scores(replace(cross_validation, measured=wilder), until, {"coverage95": 0.95})
    assert "begun to validate badly" in caplog.text
