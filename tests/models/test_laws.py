"""The covariances derived from Christakos's four laws satisfy them, by finite differences."""

import numpy as np
import pytest

from krigeflow.errors import ModelError
from krigeflow.models import Candidate, Scales, from_spec, require_valid

AQUIFER = {"storage": "4 m^-1", "conductivity": "0.5 m/s"}
FLOW = {"family": "flow_law", "gradient": ["1 s^-1", "-2 s^-1"], "weights": [1, 1.5], **AQUIFER}
PROFILES = ["exponential", "gaussian", {"family": "cauchy", "power": 1.5, "decay": 2}]


def derivatives(model, point, step=1e-4):
    """First and second derivatives along (u, h1, h2, ...)."""

    def at(lags):
        return model.covariance(lags[..., 1:], lags[..., 0])

    point = np.array(point)
    ahead, behind = (at(point + sign * step * np.eye(len(point))) for sign in (1, -1))
    return (ahead - behind) / (2 * step), (ahead - 2 * at(point) + behind) / step**2


def first_order(family, solution, profile):
    fields = {"sill": 1, "range": "2 m", "a": "0.7 m/s", "solution": solution, "profile": profile}
    return from_spec({"family": family, **fields})


@pytest.mark.parametrize("profile", PROFILES)
@pytest.mark.parametrize("solution", ["radial", "plane"])
@pytest.mark.parametrize("point", [(0.4, 1.1, -0.3, 0.9), (-0.8, 0.5, 0.2)])
def test_laws_23_and_29_hold_for_any_profile(profile, solution, point):
    (dt, *dh), _ = derivatives(first_order("advection_law", solution, profile), point)
    assert dt == pytest.approx(-0.7 * sum(dh), rel=1e-6)
    (dt, *dh), _ = derivatives(first_order("isotropy_law", solution, profile), point)
    assert sum(point[1:]) * dt == pytest.approx(0.49 * point[0] * sum(dh), rel=1e-6)


def test_law_37_holds():
    model = from_spec(FLOW | {"sill": 1, "range": "2 m"})
    first, second = derivatives(model, (0.4, 1.1, -0.3))
    assert 4 * first[0] == pytest.approx(first[1:] @ [1, -2] + 0.5 * second[1:].sum(), rel=1e-5)
    h, u = np.array([1.1, -0.3]), 0.4
    assert model.covariance(h, u) == pytest.approx(np.exp(-(model.metric(h, u) ** 2)))


def test_law_46_holds_and_its_solution_is_refused():
    model = from_spec({"family": "diffusion_law", "sill": 1, "range": "2 m", **AQUIFER})
    first, second = derivatives(model, (0.4, 1.1))
    assert 4 * first[0] == pytest.approx(0.5 * second[1], rel=1e-5)
    with pytest.raises(ModelError, match="grows with the time lag"):
        require_valid(model, 1)


def test_a_growing_flow_is_reported_with_its_rate_and_a_fit_stays_clear_of_it():
    # ε₀ = (4 / 0.25 - 0.5 · 3.25 / 0.25²) / 4 = -2.5 per second; it is 0 at a range of 0.40625 m.
    with pytest.raises(ModelError, match=r"every 0\.4 s.*a range above 0\.406 m"):
        require_valid(from_spec(FLOW | {"sill": 1, "range": "0.25 m"}), 2)
    free = {p.path: p for p in Candidate.from_spec(FLOW).free(Scales(1, 1e-4, 1, (1, 1)))}
    assert set(free) == {"sill", "nugget", "range"}
    assert 0.40625 <= free["range"].lower < 0.41 < free["range"].upper


def test_the_metric_is_exposed_only_where_the_covariance_is_a_function_of_one():
    scales, h, u = Scales(1, 1, 1, (1, 1)), np.array([0.3, 0.4]), np.array(1.2)
    assert Candidate.from_spec("gneiting").start(scales).metric(h, u) is None
    assert Candidate.from_spec("metric").start(scales).metric(h, u) == pytest.approx(1.3)
    assert (2 * Candidate.from_spec("christakos_3a").start(scales)).metric(h, u) == pytest.approx(
        1.9
    )
