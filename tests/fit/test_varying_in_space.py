"""A user's family that varies only in space is fitted in windows, on SIMULATED data."""

import numpy as np
import pytest

from krigeflow.core.units import DAY
from krigeflow.errors import ModelError
from krigeflow.fit import fit_model, fitting
from krigeflow.fit.likelihood import Likelihood
from krigeflow.fit.partition import one_by_one, partition
from krigeflow.models import Model, Scales, declare, families, register, registry
from support import simulated


@pytest.fixture
def tilted(monkeypatch):
    monkeypatch.setattr(registry, "_FAMILIES", {kind: families(kind) for kind in registry.KINDS})

    @register("tilted")
    class Tilted(Model):
        valid_by_construction = True

        sill: float = declare.variance()
        tilt: float = declare.signed("of the log sd, per 100 km", start=0.1, search=(-3.0, 3.0))
        growth: float = declare.signed("per 100 days", default=0.0, start=0.0, search=(-3.0, 3.0))

        def between(self, s1, t1, s2, t2):
            carried = np.hypot(s2[..., 0] - s1[..., 0] - 0.2 * (t2 - t1), s2[..., 1] - s1[..., 1])
            log = self.tilt * (s1[..., 0] + s2[..., 0]) / 1e5 - np.abs(t2 - t1) / DAY
            if self.growth:
                log = log + self.growth * (t1 + t2) / (100 * DAY)
            return self.sill * np.exp(log - carried / 4e4)

    return Tilted


def test_windows_give_the_likelihood_of_separate_blocks(tilted):
    model = tilted(sill=1, tilt=1.5)
    data = simulated.regular(model, gaps=0.2)
    blocks = partition(data, Scales(2.0, 40e3, 4 * DAY, (30e3, 30e3)), 0)
    likelihood = Likelihood(blocks, data)
    expected = likelihood.log_likelihood(model, one_by_one(blocks, data))
    assert likelihood.log_likelihood(model) == pytest.approx(expected, abs=1e-6)


def test_it_is_recovered_from_windows_but_has_no_variogram(tilted, monkeypatch):
    data = simulated.regular(tilted(sill=1, tilt=1.5), steps=5, spells=200, gaps=0.1)
    monkeypatch.delattr(fitting, "local_blocks")
    fit = fit_model("tilted", data)
    assert (fit.model.sill, fit.model.tilt) == pytest.approx((1, 1.5), rel=0.06)
    assert fit.wls is None
    with pytest.raises(ModelError, match="no variogram"):
        fit_model("tilted", data, options={"method": "least_squares"})


def test_a_family_that_is_invariant_only_at_its_start_is_not_fitted_in_windows(tilted):
    data = simulated.regular(tilted(sill=1, tilt=0, growth=2), steps=100)
    fit = fit_model({"family": "tilted", "growth": "free"}, data)
    assert fit.model.growth == pytest.approx(2, abs=0.2)
