"""A Gaussian puff that drifts, spreads and fades, whose statistics have closed forms."""

import numpy as np
import pytest
from scipy.special import gamma, gammainc

from krigeflow.config.plume import PlumeSection
from krigeflow.data.observations import Observations
from krigeflow.models import from_spec
from krigeflow.products.maps import Grid, Period
from krigeflow.products.plume import plume_maps, plume_statistics
from support import simulated
from support.predictors import box_grid, known_predictor

WIDTH, THRESHOLD, BEARING = 100.0, 25.0, 60.0
START, VELOCITY = np.array([42.3, 53.1, 46.4]), np.array([2.0, -1.5, 1.2])
SPREADS = np.array([17.0, 13.0, 14.0])
BOUNDS = [(10, 92), (14, 84), (18, 84)]
DAYS = np.arange(7.0)
TIMES = simulated.START + DAYS.astype("timedelta64[D]")
MODEL = from_spec(
    {
        "family": "separable",
        "sill": 400,
        "space": {"family": "gaussian", "range": "32 m"},
        "time": {"family": "gaussian", "range": "8 d"},
    }
) + from_spec({"family": "measurement_error", "variance": 1e-4})


def peak(day):
    return 100 * np.exp(-0.03 * day)


def spreads(day, d):
    return SPREADS[:d] * (1 + 0.07 * day)


def concentration(points, day):
    d = points.shape[1]
    offsets = points - START[:d] - VELOCITY[:d] * day
    if d > 1:
        east, north = np.sin(np.radians(BEARING)), np.cos(np.radians(BEARING))
        offsets[:, :2] = offsets[:, :2] @ np.array([[east, north], [north, -east]])
    return peak(day) * np.exp(-np.sum((offsets / spreads(day, d)) ** 2, axis=1) / 2)


def amounts(day, d):
    depth, scale = np.log(peak(day) / THRESHOLD), spreads(day, d).prod()
    size = scale * (2 * np.pi * depth) ** (d / 2) / gamma(d / 2 + 1)
    total = peak(day) * scale * (2 * np.pi) ** (d / 2) * gammainc(d / 2, depth)
    return np.array([size, total, total / size])


def predictor_for(d):
    stations = box_grid([{1: 15, 2: 12, 3: 9}[d]] * d, WIDTH)
    places = 1.1 * stations.coordinates(stations.whole) - 5
    values = [concentration(places, day) for day in DAYS]
    data = Observations.from_table(range(len(places)), places, TIMES, values, units="mg/l")
    return known_predictor(data, MODEL, kriging={"window": "1 d", "neighbours": len(places)})


@pytest.mark.parametrize(
    ("counts", "size"), [([2000], "length"), ([100, 90], "area"), ([32, 28, 26], "volume")]
)
def test_statistics_come_within_two_percent(counts, size):
    d = len(counts)
    grid = Grid(tuple(np.linspace(*ends, n) for ends, n in zip(BOUNDS, counts, strict=False)))
    mass = {1: {}, 2: {"porosity": 0.3, "thickness": "5 m"}, 3: {"porosity": 0.3}}[d]
    section = PlumeSection(threshold=THRESHOLD, simulations=19, max_cells=grid.size, **mass)
    table = plume_statistics(predictor_for(d), grid, TIMES[1:6:2], section)
    row, day = table.isel(time=1, threshold=0), DAYS[3]
    rates = (amounts(day + 1e-4, d) - amounts(day - 1e-4, d)) / 2e-4
    true = dict(zip((size, "total", "mean"), amounts(day, d), strict=True))
    true |= dict(zip((f"{size}_rate", "total_rate", "mean_rate"), rates, strict=True))
    true |= {f"centroid_{'xyz'[k]}": START[k] + VELOCITY[k] * day for k in range(d)}
    true |= {f"velocity_{'xyz'[k]}": VELOCITY[k] for k in range(d)}
    depth = np.log(peak(day) / THRESHOLD)
    deviations = spreads(day, d) * (gammainc(d / 2 + 1, depth) / gammainc(d / 2, depth)) ** 0.5
    true |= {"speed": np.linalg.norm(VELOCITY[:d]), "spread": np.linalg.norm(deviations)}
    if d > 1:
        true |= dict(zip(("spread_major", "spread_minor", "spread_z"), deviations, strict=False))
        # A milligram in a litre is a gram in a cubic metre.
        true |= {"orientation": BEARING, "mass": true["total"] * 0.3e-3 * (5 if d == 2 else 1)}
    for end, tolerance in (("", 0.02), ("_kriged", 0.03)):
        assert {name: float(row[name + end]) for name in true} == pytest.approx(true, tolerance)
    assert (row.probability_empty, row.probability_edge, row.rate_step) == (0, 0, 4)
    assert table[f"{size}_rate"].units == {1: "m/d", 2: "m2/d", 3: "m3/d"}[d]


def test_the_local_rate_is_the_derivative_even_at_a_single_time():
    grid, period = box_grid([20, 20], WIDTH), Period("all", TIMES[3:4], TIMES[3:4])
    maps = plume_maps(predictor_for(2), grid, period, [THRESHOLD]).load()
    cells = grid.coordinates(grid.whole)
    true = (concentration(cells, 3 + 1e-4) - concentration(cells, 3 - 1e-4)) / 2e-4
    assert "derivative of the kriged mean" in maps.rate.comment
    np.testing.assert_allclose(maps.rate.values.ravel(), true, atol=0.05 * np.abs(true).max())
