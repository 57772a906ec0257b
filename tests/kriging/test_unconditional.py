"""The covariance that the simulations have, against the model's."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from krigeflow.core.units import DAY
from krigeflow.errors import SolverError
from krigeflow.kriging import Samples, Sites
from krigeflow.kriging.covariances import between
from krigeflow.kriging.simulation import unconditional as module
from krigeflow.kriging.simulation.factor import colour, regression
from krigeflow.kriging.simulation.noise import QuickGenerator
from krigeflow.kriging.simulation.tiling import tile_points
from krigeflow.kriging.simulation.unconditional import ByFrequency, ByPoint, unconditional
from krigeflow.models import from_spec
from support.predictors import box_grid


def exponential(reach, **keys):
    return {"family": "exponential", "range": reach, **keys}


def separable(space, time, sill=1):
    return {"family": "separable", "sill": sill, "space": space, "time": time}


PLAIN = separable(exponential("40 km", nugget=0.1), exponential("2 d"))
LASTING = {
    "family": "sum",
    "terms": [
        separable(exponential("15 km"), exponential("1 d"), 0.4),
        {"family": "spatial", "space": exponential("50 km", sill=0.3)},
        {"family": "temporal", "time": exponential("4 d", sill=0.2)},
        {"family": "nugget", "sill": 0.1},
    ],
}
GNEITING = {
    "family": "gneiting",
    "sill": 1,
    "beta": 1,
    "alpha": 0.5,
    "time_range": "1 d",
    "space": exponential("30 km", nugget=0.05),
}
CARRIED = {
    "family": "frozen",
    "velocity": ["25 km/d", "0 km/d"],
    "sill": 1,
    "space": exponential("30 km"),
}
DRIFTING = {
    "family": "product",
    "factors": [CARRIED, {"family": "temporal", "time": exponential("3 d", sill=1)}],
}
SMOOTH = separable(*({"family": "gaussian", "range": reach} for reach in ("30 km", "3 d")))
UNBOUNDED = {
    "family": "sum",
    "terms": [
        PLAIN,
        {
            "family": "spatial",
            "space": {"family": "power", "sill": 1, "range": "50 km", "power": 1},
        },
    ],
}


def lay_out(spec, side=26, steps=14, jitter=0.0):
    """A field at 10 stations and on a grid, with the place and time of each of its values."""
    rng, model = np.random.default_rng(0), from_spec(spec)
    grid, seconds = box_grid([side, side]), np.arange(steps) * DAY
    cells, stations = grid.coordinates(grid.whole), rng.uniform(0, 100e3, (10, 2))
    when = np.sort(seconds.repeat(10) + jitter * rng.random(10 * steps))
    data = Samples(Sites(stations), np.tile(np.arange(10), steps), when, np.zeros(len(when)))
    places = np.vstack([data.row_sites.locations, np.tile(cells, (steps, 1))])
    times = np.r_[when, seconds.repeat(len(cells))]
    return model, unconditional(model, data, cells, seconds), places, times


def draws(field, count):
    rows, lattice = field.draw([np.random.default_rng(seed) for seed in range(count)])
    return np.hstack([rows, lattice.reshape(count, -1)])


def variogram_ratios(model, values, places, times, side=26):
    """Simulated over true, at lags of (steps, rows, columns), and between stations and cells."""
    rows, cells = np.split(np.arange(len(times)), [len(times) % side**2])
    cells = cells.reshape(-1, side, side)
    nearest = np.linalg.norm(places[rows, None] - places[cells[0].ravel()], axis=-1).argmin(axis=1)
    pairs = {"stations": (rows, cells.reshape(len(cells), -1)[rows // 10, nearest])}
    for u, j, i in [
        (0, 0, 1),
        (0, 3, 0),
        (0, 12, 12),
        (1, 0, 0),
        (1, 0, 6),
        (1, 0, -6),
        (3, 2, 0),
        (12, 0, 0),
    ]:
        start = cells[: len(cells) - u, : side - j, max(-i, 0) : side - max(i, 0)].ravel()[::3]
        pairs[u, j, i] = start, start + (u * side + j) * side + i
    ratios = {}
    for lag, (a, b) in pairs.items():
        ends = [(places[k], times[k]) for k in (a, b)]
        true = sum(between(model, *end, *end) for end in ends) - 2 * between(
            model, *ends[0], *ends[1]
        )
        ratios[lag] = float(np.mean((values[:, a] - values[:, b]) ** 2) / true.mean())
    return ratios


@pytest.mark.parametrize(
    ("spec", "jitter", "kind", "tolerance"),
    [
        (PLAIN, 0, ByFrequency, 0.05),
        (LASTING, 0, ByFrequency, 0.05),
        (GNEITING, 0, ByFrequency, 0.05),
        (DRIFTING, 0, ByFrequency, 0.08),
        (SMOOTH, 0, ByFrequency, 0.06),
        (LASTING, DAY, ByPoint, 0.08),
        (DRIFTING, DAY, ByPoint, 0.08),
        (UNBOUNDED, 0, ByPoint, 0.12),
    ],
    ids=[
        "separable",
        "lasting",
        "gneiting",
        "asymmetric",
        "smooth",
        "irregular",
        "irregular asymmetric",
        "unbounded",
    ],
)
def test_fields_have_the_variogram_of_the_model(spec, jitter, kind, tolerance):
    model, field, places, times = lay_out(spec, jitter=jitter)
    values = draws(field, 200)
    ratios = variogram_ratios(model, values, places, times)
    assert isinstance(field, kind)
    assert ratios == pytest.approx(dict.fromkeys(ratios, 1), abs=tolerance)
    if model.bounded:
        assert np.mean(values**2) == pytest.approx(1, abs=1.5 * tolerance)


def test_the_asymmetric_model_of_these_tests_tells_east_from_west():
    east, west = from_spec(DRIFTING).covariance(np.array([[23e3, 0], [-23e3, 0]]), np.array(DAY))
    assert east > 3 * west


@pytest.mark.parametrize("most_nodes", [10**6, 0], ids=["point by point", "tapered"])
def test_a_model_that_fits_no_ring_keeps_its_short_lags(monkeypatch, most_nodes):
    monkeypatch.setattr(module, "MOST_NODES", most_nodes)
    slow = {
        "family": "sum",
        "terms": [
            SMOOTH,
            separable(exponential("20 km"), {"family": "gaussian", "range": "400 d"}),
        ],
    }
    model, field, places, times = lay_out(slow, side=16)
    ratios = variogram_ratios(model, draws(field, 500), places, times, 16)
    assert isinstance(field, ByPoint if most_nodes else ByFrequency)
    assert ratios == pytest.approx(dict.fromkeys(ratios, 1), abs=0.12)


def test_the_tiled_factor_keeps_every_covariance_and_the_variance_of_the_mean():
    grid = box_grid([40, 40])
    cells = grid.coordinates(grid.whole)
    true = 0.6 * np.exp(-np.linalg.norm(cells[:, None] - cells, axis=-1) / 30e3) + 0.4 * np.eye(
        1600
    )
    tiles = tile_points(cells, 0, module.NEIGHBOURS_IN_SPACE)
    root = np.eye(1600, dtype="f4")
    colour(
        root,
        tiles,
        [regression(true[np.ix_(t.members, t.members)], len(t.own), 0.1) for t in tiles],
    )
    errors = root @ root.T - true
    assert np.abs(errors).max() < 0.1 and errors.std() < 0.003
    assert (root @ root.T).mean() == pytest.approx(true.mean(), rel=0.02)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(1, 2500), st.integers(1, 4), st.floats(0, 1))
def test_tiles_hold_each_point_once_and_lean_only_on_earlier_ones(count, dimensions, leading):
    points = np.random.default_rng(count).integers(0, 30, (count, dimensions)).astype(float)
    seen = []
    for tile in tile_points(points, int(leading * count), 50):
        assert set(tile.members) - set(seen) == set(tile.own)
        assert tile.members[-len(tile.own) :].tolist() == tile.own.tolist()
        seen += tile.own.tolist()
    assert sorted(seen) == list(range(count))


def test_an_indefinite_matrix_is_refused():
    with pytest.raises(SolverError, match="no valid covariance"):
        regression(np.array([[1.0, 1.2], [1.2, 1.0]]), 1, 1e-3)


def test_quick_normal_numbers_are_normal_and_independent():
    numbers = QuickGenerator(np.random.SFC64(0)).standard_normal((1001, 999), np.float32)
    assert stats.kstest(numbers.ravel(), "norm").pvalue > 0.01
    assert abs(stats.kurtosis(numbers, None)) < 0.02
    for lag in range(1, 5):
        assert abs(np.mean(numbers[:, lag:] * numbers[:, :-lag])) < 0.004
