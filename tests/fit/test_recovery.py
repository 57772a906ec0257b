"""Every family that can be kriged with recovers its covariance from data simulated from it."""

import numpy as np
import pytest

from krigeflow.config.variogram import VariogramSection
from krigeflow.core.units import DAY
from krigeflow.errors import ModelError
from krigeflow.fit import fit_model
from krigeflow.fit.search import SearchSpace
from krigeflow.models import Candidate, Scales, require_valid, to_spec
from krigeflow.models.registry import families
from krigeflow.variogram import sample_variogram
from support import simulated
from support.fitting import fitted, variogram_error

SCALES = Scales(2.0, 40e3, 2 * DAY, (30e3, 30e3))


def usable(spec):
    try:
        require_valid(Candidate.from_spec(spec).start(SCALES), 2)
    except ModelError:
        return False
    return True


def with_error(spec):
    """Real values have some error, without which several families are singular."""
    return {"family": "sum", "terms": [spec, {"family": "measurement_error", "variance": 0.05}]}


def truth_for(spec):
    """A member of the family well away from where a fit starts."""
    candidate = Candidate.from_spec(spec)
    space = SearchSpace(candidate.start(SCALES), candidate.free(SCALES))
    rng = np.random.default_rng(0)
    sizes = [0.6 if p.log else min((p.upper - p.lower) / p.scale / 8, 0.4) for p in space.free]
    moved = space.point(space.origin) + rng.choice([-1, 1], len(sizes)) * sizes
    return space.model(np.clip(moved, space.lower, space.upper))


CANDIDATES = {name: name for name in families()} | {
    f"marginal {name}": {"family": "spatial", "space": name} for name in families("marginal")
}
CANDIDATES = {name: spec for name, spec in CANDIDATES.items() if usable(spec)}
STATIONARY = [
    name for name, spec in CANDIDATES.items() if Candidate.from_spec(spec).start(SCALES).stationary
]


def test_the_filter_keeps_nearly_the_whole_registry():
    assert len(CANDIDATES) > 0.8 * (len(families()) + len(families("marginal")))
    assert len(STATIONARY) < len(CANDIDATES)


@pytest.mark.parametrize("name", STATIONARY)
def test_a_stationary_family_recovers_its_covariance(name):
    spec = with_error(CANDIDATES[name])
    truth = truth_for(spec)
    data = simulated.regular(truth, stations=12, steps=5, spells=400)
    # The spells are independent, even for a term that never decays, so no lag may span two.
    variogram = sample_variogram(data, VariogramSection(lags=2, diagnostics=False))
    fit, best = (fit_model(Candidate.from_spec(s), data, variogram) for s in (spec, to_spec(truth)))
    assert fit.log_likelihood > best.log_likelihood - 1
    assert variogram_error(fit.model, truth, data) < 0.06


@pytest.mark.parametrize("name", [name for name in CANDIDATES if name not in STATIONARY])
def test_a_nonstationary_family_recovers_its_covariance(name):
    spec = with_error(CANDIDATES[name])
    truth = truth_for(spec)
    data = simulated.regular(truth, stations=12, steps=10)
    fit = fitted(spec, data)
    assert fit.wls is None
    assert fit.log_likelihood > fitted(to_spec(truth), data).log_likelihood - 1
    ours, true = (
        simulated.covariance_matrix(model, data.locations[data.station], data.seconds)
        for model in (fit.model, truth)
    )
    # One field cannot show the variance of a single random amplitude, so the measure is the
    # divergence for each value.
    ratios = np.linalg.eigvals(np.linalg.solve(ours, true)).real
    assert np.mean(ratios - 1 - np.log(ratios)) / 2 < 0.02
    with pytest.raises(ModelError, match="not stationary"):
        fitted(spec, data, method="least_squares")


def test_a_family_that_is_no_covariance_is_refused_with_its_reason():
    with pytest.raises(ModelError, match="cannot be used for kriging"):
        fitted("cressie_huang_invalid", simulated.regular(truth_for("separable")))
