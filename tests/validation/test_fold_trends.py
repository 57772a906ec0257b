"""Folds' trends that are fitted once and stored, beside those fitted anew, on SIMULATED data."""

import json
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest

from krigeflow.data.observations import Observations
from krigeflow.methods.stationary import fold_trends
from krigeflow.validation import selecting_scheme
from krigeflow.validation.candidates import prepare_folds
from support.networks import trial_for


def skewed(seed):
    random = np.random.default_rng(seed)
    table = np.exp(0.4 * random.normal(size=(60, 7)) + 0.3 * random.normal(size=7))
    table[random.random(table.shape) < 0.1] = np.nan
    places, times = random.uniform(0, 1e5, (7, 2)), pd.date_range("2020", periods=60)
    return Observations.from_table(list("ABCDEFG"), places, times, table, simulated=True)


def stored(trial):
    return json.loads(json.dumps(prepare_folds(trial.data, trial.model.trend, trial.settings)))


@pytest.mark.parametrize(
    "sections",
    [
        {},
        {"validation": {"leave_out": "blocks", "blocks": 3}},
        {"detrend": {"moving_average": "9 d", "station_variances": True}},
        {"detrend": {"transform": "log", "shift": 1, "spatial": "median_polish"}},
    ],
)
def test_stored_trends_spare_every_fit_and_change_nothing(sections):
    trial = trial_for(skewed(0), **sections)
    scheme, sharing = selecting_scheme(trial.settings), replace(trial, prepared=stored(trial))
    with patch.object(fold_trends, "fit_trend", side_effect=AssertionError):
        shared = sharing.held_out(scheme)
    pd.testing.assert_frame_equal(shared, trial.held_out(scheme), check_exact=True)


@pytest.mark.parametrize(("seed", "detrend"), [(1, {}), (0, {"transform": "none"})])
def test_trends_of_other_values_or_settings_are_never_used(seed, detrend):
    trial = trial_for(skewed(0))
    misled = replace(trial, prepared=stored(trial_for(skewed(seed), detrend=detrend)))
    pd.testing.assert_frame_equal(*(own.held_out("leave_station_out") for own in (misled, trial)))
