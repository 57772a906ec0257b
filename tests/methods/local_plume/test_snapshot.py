"""Kriging under the envelope at a SIMULATED site, against dense solves and rejection sampling."""

from dataclasses import replace

import numpy as np
import pytest

from krigeflow.methods.local_plume.layout import SiteLayout
from krigeflow.methods.local_plume.parameters import ParameterSpace
from krigeflow.methods.local_plume.snapshot import Snapshots
from krigeflow.methods.local_plume.wells import Wells
from support.spill import SOURCE, TIMES, wells


def snapshot(data, seed=0):
    own = Wells.of(data)
    space = ParameterSpace(own, {}, None)
    parameters = space.parameters(np.random.default_rng(seed).normal(0, 0.5, len(space.free)))
    return Snapshots(SiteLayout(own, parameters), own.at(TIMES[2:3]), 1.5)


def prior(own, places):
    deviation = own.prior(places.fading)[1][0]
    plume = np.outer(deviation, deviation) * own.layout.of_plume(places, places)
    return own.prior(places.fading)[0][0], plume + own.layout.of_background(places, places)


@pytest.mark.parametrize("seed", range(6))
def test_the_covariance_is_valid_wherever_its_range_varies(seed):
    own = snapshot(wells(), seed)
    places = own.layout.located(SOURCE + np.random.default_rng(seed).normal(0, 60, (200, 2)))
    correlation = own.layout.of_plume(places, places)
    np.testing.assert_allclose(correlation.diagonal(), 1)
    assert np.linalg.eigvalsh(correlation).min() > 0
    assert places.ranges.max() > 1.3 * places.ranges.min()


def test_without_non_detects_it_is_simple_kriging():
    own, targets = snapshot(wells(background=5.0)), SOURCE + np.array([[20.0, 8], [-60, 5]])
    everywhere = np.vstack([targets, own.layout.wells.data.coordinates])
    mean, matrix = prior(own, own.layout.located(everywhere))
    dual = np.linalg.solve(matrix[2:, 2:] + np.diag(own.errors[0]), own.values[0] - mean[2:])
    np.testing.assert_allclose(own.mean(targets)[0], mean[:2] + matrix[:2, 2:] @ dual, rtol=1e-4)


@pytest.mark.parametrize("size", [1, 3])
def test_wells_left_out_are_kriged_from_the_others_under_their_envelope(size):
    own = snapshot(wells(background=5.0))
    layout, group = own.layout, np.arange(own.values.shape[1]) // size
    together = group[:, None] == group
    found, matrix = own.left_out(together), prior(own, layout.at_wells)[1]
    for well in (0, 4, 17):
        kept, place = ~together[well], layout.wells.data.coordinates[[well]]
        alone = layout.located(place, together[[well]])
        mean, deviation = (part[0, 0] for part in own.prior(alone.fading))
        background, plume = (part[0] for part in layout.with_wells(alone))
        cross = (background + deviation * own.deviations[0] * plume)[kept]
        weights = np.linalg.solve((matrix + np.diag(own.errors[0]))[np.ix_(kept, kept)], cross)
        residuals = own.values[0] - own.prior(layout.at_wells.fading * kept)[0][0]
        variance = layout.parameters.clean_deviation**2 + deviation**2 - weights @ cross
        assert found.mean[0, well] == pytest.approx(mean + weights @ residuals[kept], abs=1e-3)
        assert found.variance[0, well] == pytest.approx(variance, rel=1e-3)


def test_non_detects_agree_with_rejection_sampling():
    data = wells().select(np.isin(wells().station, [1, 5, 6, 7, 12, 13, 14, 15]))
    own, random = snapshot(data), np.random.default_rng(0)
    # Higher limits, or hardly any field would pass.
    logs = own.readings.logs + 2.5 * own.readings.undetected
    own = replace(own, readings=own.readings._replace(logs=logs))
    cut, (mean, matrix) = own.readings.undetected[0] == 1, prior(own, own.layout.at_wells)
    gain = matrix[:, ~cut] @ np.linalg.inv((matrix + np.diag(own.errors[0]))[np.ix_(~cut, ~cut)])
    given = mean + gain @ (own.values[0] - mean)[~cut], matrix - gain @ matrix[~cut]
    fields = random.multivariate_normal(*given, 200_000, check_valid="ignore")
    measured = fields + random.normal(0, own.errors[0] ** 0.5, fields.shape)
    kept = fields[np.all(measured[:, cut] < own.values[0, cut], axis=1)]
    assert cut.sum() == 4 and 2000 < len(kept) < 0.9 * len(fields)
    misses = (own.mean(data.coordinates)[0] - kept.mean(axis=0)) / kept.std(axis=0)
    np.testing.assert_allclose(misses, 0, atol=0.08)
