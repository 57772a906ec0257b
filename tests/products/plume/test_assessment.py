"""The plume's outlook, the advice on the network, and the check of the intervals' calibration."""

import logging
from dataclasses import replace

import numpy as np
import pytest

from krigeflow.config.plume import PlumeSection
from krigeflow.products.maps import Plan
from krigeflow.products.plume.calibration import check_calibration
from krigeflow.products.plume.network import _changes, advise
from krigeflow.products.plume.outlook import plume_outlook
from support import simulated, spill
from support.networks import trial_for
from support.predictors import DAILY, box_grid, known_predictor


@pytest.mark.parametrize(
    ("halving", "verdict"), [(400.0, "shrinking"), (np.inf, "stable"), (-400.0, "growing")]
)
def test_the_outlook_is_the_true_one(halving, verdict):
    analysis = spill.analysed(**({} if halving == 400 else {"halving": halving}))
    plan, section = Plan.for_case(analysis.observations, analysis.settings), {"simulations": 60}
    (found,) = plume_outlook(
        analysis.predictor, plan.grid, plan.times, PlumeSection(threshold=10, **section)
    )
    assert found["size"][verdict] > 0.8
    assert sum(found["total"].values()) == pytest.approx(1)


def test_the_closed_forms_are_those_of_kriging_again():
    random = np.random.default_rng(0)
    points, noise, slopes = random.uniform(0, 1, (15, 2)), np.full(5, 0.1), random.random((10, 2))
    covariance = np.exp(-2 * np.linalg.norm(points[:, None] - points, axis=-1))

    def variance(known):
        matrix = covariance[np.ix_(known, known)] + 0.1 * np.eye(len(known))
        left = covariance[5:, 5:] - covariance[5:, known] @ np.linalg.solve(
            matrix, covariance[known, 5:]
        )
        return np.trace(slopes.T @ left @ slopes)

    whole, losses, gains = _changes(covariance, noise, slopes)
    assert whole == pytest.approx(variance([*range(5)]))
    without = [variance([other for other in range(5) if other != own]) for own in range(5)]
    np.testing.assert_allclose(whole + losses, without)
    np.testing.assert_allclose(whole - gains, [variance([*range(5), n]) for n in range(5, 15)])


def test_a_station_with_a_twin_matters_least_and_a_new_one_goes_where_none_is():
    places = np.array([[1, 1], [1.01, 1], [1, 5], [1, 9], [4, 2], [4, 8]]) * 1e4
    station, seconds = np.tile(np.arange(6), 20), np.repeat(np.arange(20) * 86400.0, 6)
    data = simulated.simulate_at(DAILY, places, station, seconds)
    advice = advise(known_predictor(data, DAILY), box_grid((20, 20)), data.times, 0.0)
    assert set(advice.stations.station[-2:]) == set(data.names[:2])
    gain = advice.gain["gain"]
    assert gain.x[gain.max("y").argmax("x")] > 6e4


def test_intervals_hold_under_the_true_model_and_are_warned_of_under_a_timid_one(caplog):
    data = simulated.regular(DAILY, stations=40, steps=25)
    plain = {"transform": "none", "nonnegative": False, "spatial": "none", "harmonics": {}}
    honest = trial_for(data, DAILY, detrend=plain)
    caplog.set_level(logging.WARNING)
    found = check_calibration(honest, [0.3])
    (own,) = found["thresholds"]
    assert found["station_mean"]["n"] == 40
    assert min(found["station_mean"]["coverage90"], own["count"]["coverage90"]) >= 0.8
    assert all(abs(b["predicted"] - b["observed"]) < 0.12 for b in own["reliability"])
    assert not caplog.text
    model = replace(honest.model, covariances=honest.model.covariances.scaled(0.05))
    timid = check_calibration(replace(honest, model=model), [0.3])
    assert timid["station_mean"]["coverage90"] < 0.5
    assert "may be too narrow" in caplog.text
