import json

import numpy as np
import pytest
import shapely

from krigeflow.config.plume import PlumeSection
from krigeflow.errors import CaseError
from krigeflow.methods.detrend import Transform
from krigeflow.products.plume import region_means
from support import latent, simulated
from support.predictors import DAILY, box_grid, daily_predictor, known_predictor

GRID = box_grid([14, 14])
TRIANGLE = shapely.Polygon([(10e3, 10e3), (70e3, 20e3), (30e3, 80e3)])
WEEK = {"week": ("2020-01-06", "2020-01-12")}
TIMES = simulated.START + np.arange(40) * np.timedelta64(1, "D")


def section(folder, shapes, **keys):
    features = [
        {"type": "Feature", "properties": named, "geometry": shapely.geometry.mapping(shape)}
        for named, shape in shapes
    ]
    (folder / "regions.json").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    return PlumeSection(threshold=1, regions=folder / "regions.json", **keys)


def test_a_block_agrees_with_a_dense_solve_on_finer_nodes(tmp_path):
    data = simulated.regular(DAILY, steps=20)
    predictor = known_predictor(data, DAILY, kriging={"method": "simple", "window": "global"})
    asked = section(tmp_path, [({"NAME": "park"}, TRIANGLE)], periods=WEEK)
    (row,) = region_means(predictor, GRID, data.times, asked).itertuples()
    fine = box_grid([45, 45], outline=TRIANGLE)
    nodes = fine.places(fine.whole)[0].coordinates
    places = np.vstack([data.coordinates[data.station], np.tile(nodes, (7, 1))])
    seconds = np.r_[data.seconds, np.repeat(np.arange(5, 12) * 86400.0, len(nodes))]
    joint, n = simulated.covariance_matrix(DAILY, places, seconds), len(data)
    cross = joint[:n, n:].mean(axis=1)
    weights = np.linalg.solve(joint[:n, :n], cross)
    sd = (joint[n:, n:].mean() - weights @ cross) ** 0.5
    assert (row.region, row.period, row.start, row.end) == ("park", "week", *TIMES[[5, 11]])
    assert row.mean == pytest.approx(weights @ data.value, abs=0.05 * sd)
    assert row.sd == pytest.approx(sd, rel=0.03)
    assert row.upper - row.lower == pytest.approx(2 * 1.6449 * row.sd, rel=1e-4)


@pytest.mark.parametrize("transform", [Transform(0.5, nonnegative=True), Transform(0)])
def test_with_a_transform_it_agrees_with_simulation(transform):
    model = 0.4 * DAILY
    data = simulated.regular(model, steps=20)
    data = data.with_values(transform.inverse(data.value + 3))
    predictor = known_predictor(data, model, transform, 3, kriging={"window": "global"})
    (row,) = region_means(
        predictor, GRID, TIMES, PlumeSection(threshold=1, periods=WEEK)
    ).itertuples()
    simulator = latent.sampler_for(predictor, GRID.places(GRID.whole)[0], TIMES[5:12])
    means = simulator.fields(np.random.SeedSequence(0).spawn(1500)).mean(axis=(1, 2))
    assert row.sd == pytest.approx(means.std(), rel=0.08)
    found = [means.mean(), *np.quantile(means, [0.05, 0.95])]
    assert [row.mean, row.lower, row.upper] == pytest.approx(found, abs=0.25 * row.sd)


def test_calendar_periods_and_unnamed_regions(tmp_path):
    shapes = [({}, TRIANGLE), ({"id": 7}, shapely.box(40e3, 40e3, 40.1e3, 40.1e3))]
    table = region_means(daily_predictor(), GRID, TIMES, section(tmp_path, shapes, periods="month"))
    assert table.region.tolist() == ["1", "1", "7", "7"]
    assert table.period.tolist() == ["2020-01", "2020-02"] * 2
    assert table.end.tolist()[:2] == [TIMES[30], TIMES[39]]
    assert table.sd[0] < table.sd[1] < table.sd[3]


@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_irregular_data_are_averaged_over_the_interval_or_at_each_time(dimensions):
    data = simulated.irregular(DAILY, values=100, span=20 * 86400, dimensions=dimensions)
    predictor, grid = known_predictor(data, DAILY), box_grid([4] * dimensions)
    hours = TIMES[5] + np.arange(49) * np.timedelta64(1, "h")
    means = latent.lattice(predictor, grid.places(grid.whole)[0], hours).mean.mean(axis=1)
    whole = region_means(predictor, grid, hours, PlumeSection(threshold=1))
    each = region_means(predictor, grid, hours[:3], PlumeSection(threshold=1, periods="time"))
    assert whole["mean"].item() == pytest.approx(np.trapezoid(means) / 48, abs=1e-3)
    np.testing.assert_allclose(each["mean"], means[:3], atol=1e-6)


def test_a_region_in_other_coordinates_is_refused(tmp_path):
    far = section(tmp_path, [({"name": "Atlantis"}, shapely.box(5e6, 5e6, 6e6, 6e6))])
    with pytest.raises(CaseError, match="Atlantis lies far from the grid"):
        region_means(daily_predictor(), GRID, TIMES, far)
