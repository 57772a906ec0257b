"""Integrals worked by table or quadrature are accurate enough to krige with."""

import itertools

import numpy as np
import pytest
from scipy.integrate import quad

from krigeflow.models import Candidate, Scales

SCALES = Scales(1.0, 1.0, 1.0, (1.0, 1.0))


def without_nugget(spec):
    model = Candidate.from_spec(spec).start(SCALES)
    return model.with_parameters({p: 0 for p in model.parameters() if p.endswith("nugget")})


@pytest.mark.parametrize(
    ("line", "corner", "tolerance"),
    [
        ("exponential", 1, 1e-7),
        ("gaussian", 1, 1e-7),
        ("heine", 1, 1e-7),
        ({"family": "separable", "space": "triangular"}, 1, 1e-5),
        ({"family": "separable", "space": "spherical"}, 1, 1e-5),
        ({"family": "separable", "space": "hole_effect"}, 1, 1e-5),
        ({"family": "frozen", "velocity": ["4 m/s"]}, 2, 1e-5),
    ],
)
def test_the_space_transform_is_as_accurate_as_stated(line, corner, tolerance):
    model = without_nugget({"family": "space_transform", "model": line})
    distances = np.array([0.05, 1.7, 3.3, 10])

    def exact(r):
        def integrand(w):
            return 2 / np.pi * np.sqrt(1 - w * w) * model.model.covariance([w * r], 0.5)

        breaks = np.clip([-corner / r, 0, corner / r], -0.9, 0.9)
        return quad(integrand, -1, 1, points=breaks, epsabs=1e-10, limit=200)[0]

    found = model.covariance(distances[:, None] * [0.6, 0.8], 0.5)
    np.testing.assert_allclose(found, [exact(r) for r in distances], atol=tolerance, rtol=0)


@pytest.mark.parametrize("step", [1e-3, 0.1, 2.0])
@pytest.mark.parametrize(
    "spec",
    [
        "jones_zhang",
        {"family": "jones_zhang", "smoothness": 2},
        {"family": "jones_zhang", "smoothness": 0.1},
        "kolovos_12",
        "kolovos_21",
        {"family": "myers_48", "mixing": "lognormal"},
    ],
)
def test_a_dense_lattice_without_a_nugget_is_semidefinite_to_rounding(spec, step):
    points = step * np.array(list(itertools.product(range(6), repeat=3)))
    s, t = points[:, :2], points[:, 2]
    matrix = without_nugget(spec).between(s[:, None], t[:, None], s, t)
    assert np.linalg.eigvalsh(matrix)[0] > -2e-8
