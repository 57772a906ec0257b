"""Values with their own standard deviations, on SIMULATED data."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag, null_space
from scipy.stats import multivariate_normal

from krigeflow.core.units import DAY
from krigeflow.fit import fit_model
from krigeflow.fit.blocks import ABSENT
from krigeflow.fit.likelihood import Likelihood
from krigeflow.fit.partition import partition
from krigeflow.fit.search import SearchSpace
from krigeflow.models import Candidate, MeasurementError, Scales
from krigeflow.variogram import model_variogram, sample_variogram
from support import simulated
from support.fitting import SEPARABLE, variogram_error

SCALES = Scales(2.0, 40e3, 4 * DAY, (30e3, 30e3))
WITH_ERROR = {"family": "sum", "terms": ["separable", "measurement_error"]}
UNBOUNDED = {"family": "sum", "terms": ["separable", {"family": "spatial", "space": "power"}]}
TRUTH = SEPARABLE + MeasurementError(variance=0.2)
SHORT_LAGS = {"lags": 2, "diagnostics": False}


def with_errors(data, kind):
    random = np.random.default_rng(0)
    rows = random.uniform(0.2, 1.8, len(data))
    sd = {
        "by station": np.resize([0.1, 0.3, 2.0], len(data.names))[data.station],
        "by row": np.where(random.random(len(data)) < 0.2, np.nan, rows),
        "a few wild": np.where(random.random(len(data)) < 0.02, 100, rows),
    }[kind]
    return replace(data, value=data.value + random.normal(0, np.nan_to_num(sd)), sd=sd)


@pytest.mark.parametrize("kind", ["by station", "by row"])
@pytest.mark.parametrize("design", ["regular", "scattered"])
def test_the_likelihood_is_the_dense_density_of_its_blocks(design, kind):
    size = {"steps": 70, "gaps": 0.3} if design == "regular" else {"values": 450}
    data = with_errors(getattr(simulated, design)(SEPARABLE, **size), kind)
    blocks, places = partition(data, SCALES, 0), data.locations[data.station]
    rows = [own[own != ABSENT] for group in blocks for own in group.rows]
    used = np.concatenate(rows)
    matrix = block_diag(
        *(simulated.covariance_matrix(TRUTH, places[own], data.seconds[own]) for own in rows)
    ) + np.diag(np.nan_to_num(data.sd[used]) ** 2)
    contrasts = null_space(np.ones((1, len(used))))
    normal = multivariate_normal(cov=contrasts.T @ matrix @ contrasts)
    expected = normal.logpdf(data.value[used] @ contrasts) - np.log(len(used)) / 2
    assert Likelihood(blocks, data).log_likelihood(TRUTH) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("spec", [WITH_ERROR, UNBOUNDED])
def test_the_gradient_matches_differences_of_the_deviance(spec):
    data = with_errors(simulated.regular(SEPARABLE, steps=70, gaps=0.3), "by row")
    candidate = Candidate.from_spec(spec)
    space = SearchSpace(candidate.start(SCALES), candidate.free(SCALES))
    likelihood = Likelihood(partition(data, SCALES, 0), data)
    point = np.clip(space.point(space.origin), space.lower + 0.01, space.upper - 0.01)
    expected = [
        (likelihood.deviance(space, point + step)[0] - likelihood.deviance(space, point - step)[0])
        / 2e-5
        for step in 1e-5 * np.eye(len(point))
    ]
    np.testing.assert_allclose(likelihood.deviance(space, point)[1], expected, 1e-3, 1e-2)


@pytest.mark.parametrize(
    ("method", "kind"),
    [
        *(
            (m, k)
            for m in ("likelihood", "least_squares", "marginals")
            for k in ("by station", "by row")
        ),
        ("likelihood", "a few wild"),
    ],
)
def test_a_fit_recovers_the_process_without_the_known_error(method, kind):
    data = with_errors(simulated.regular(TRUTH, steps=5, spells=400, gaps=0.1), kind)
    told, untold = (
        fit_model(WITH_ERROR, own, sample_variogram(own, SHORT_LAGS), {"method": method}).model
        for own in (data, replace(data, sd=None))
    )
    assert variogram_error(told, TRUTH, data) < 0.06
    assert variogram_error(untold, TRUTH, data) > 0.3


def test_a_variogram_made_without_the_errors_loses_their_mean():
    data = with_errors(simulated.regular(TRUTH, steps=5, spells=400), "by row")
    variogram = sample_variogram(replace(data, sd=None), SHORT_LAGS)
    fit = fit_model(WITH_ERROR, data, variogram, {"method": "least_squares"})
    assert variogram_error(fit.model, TRUTH, data) < 0.06


@pytest.mark.parametrize("design", ["regular", "irregular"])
def test_each_class_of_the_variogram_holds_the_error_of_its_own_pairs(design):
    size = {"steps": 20, "gaps": 0.2} if design == "regular" else {"values": 60}
    data = with_errors(getattr(simulated, design)(TRUTH, stations=5, **size), "by row")
    variogram = sample_variogram(data, SHORT_LAGS)
    # The semivariance is a quadratic form, so its mean under noise is a sum over single errors.
    single = np.diag(np.nan_to_num(data.sd))[data.sd > 0]
    parts = [sample_variogram(data.with_values(values), SHORT_LAGS) for values in single]
    expected = sum(part["class_semivariance"] for part in parts)
    np.testing.assert_allclose(variogram["class_noise"], expected, rtol=0, atol=1e-9)
    plain = model_variogram(TRUTH, variogram.drop_vars("class_noise"))
    expected = plain + sum(part["semivariance"] for part in parts)
    np.testing.assert_allclose(model_variogram(TRUTH, variogram), expected)


def test_unknown_errors_change_nothing():
    data = simulated.regular(TRUTH, gaps=0.1)
    unknown = replace(data, sd=np.full(len(data), np.nan))
    assert fit_model("separable", unknown) == fit_model("separable", data)


def test_errors_that_explain_all_the_variance_leave_next_to_none():
    data = simulated.regular(MeasurementError(variance=1.0))
    fit = fit_model("separable", replace(data, sd=np.full(len(data), 1.2)))
    assert fit.model.parameters()["sill"] < 0.02
