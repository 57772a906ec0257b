from dataclasses import fields, replace

import numpy as np
import pytest
import xarray as xr

from krigeflow.config.data import DataSection
from krigeflow.core.coordinates import LONLAT, Frame
from krigeflow.data.ingest import as_observations, read_observations
from krigeflow.data.observations import Observations
from krigeflow.errors import DataError
from krigeflow.store.files.observations import (
    read_observations_file,
    to_dataset,
    write_observations,
)
from krigeflow.store.files.provenance import Provenance
from support.cf import assert_cf_compliant, cf_errors


def made(dimensions=2, moving=False, step="3600 s", **description):
    random = np.random.default_rng(0)
    names = [f"P{i:02}" for i in range(1, 13)] if moving else ["<b>", "Città", "007", "東京"]
    value = random.gamma(2, 3, 12)
    censored = value < 4
    return Observations.from_arrays(
        names,
        np.sort(random.uniform(-9e4, 9e4, (len(names), dimensions)), axis=0),
        np.arange(12) % len(names),
        np.datetime64("1961-03-01")
        + np.arange(12) // 2 * np.timedelta64(int(step.split()[0]), step.split()[1]),
        np.where(censored, 2, value),
        limit=np.where(censored, 4, np.nan),
        covariates={"road length": random.random(len(names)), "x": random.random(len(names))},
        moving=moving,
        **description,
    )


MAP = Frame.for_points(LONLAT, np.array([9.0, 10.0]), np.array([45.0, 46.0]))
KINDS = {
    "mapped": made(frame=MAP, variable="PM2.5 (µg/m³)", units="ug/m3", distance_axes=("x",)),
    "moving": made(moving=True, step="1500 ms", frame=MAP, variable="time", simulated=True),
    "line": replace(made(1, variable="二酸化窒素"), limit=None),
    "solid": made(3, step="7 ns", frame=MAP, variable="1,2-DCE"),
}


def assert_same(found, right, but=()):
    for field in fields(Observations):
        if field.name not in but:
            np.testing.assert_equal(
                getattr(found, field.name), getattr(right, field.name), field.name
            )


@pytest.fixture(params=KINDS, scope="module")
def written(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("stored") / "observations.nc"
    write_observations(KINDS[request.param], path, Provenance())
    return KINDS[request.param], path


def test_every_field_comes_back(written):
    observations, path = written
    assert_same(read_observations_file(path), observations)
    assert_same(as_observations(to_dataset(observations)), observations)
    assert ("SIMULATED" in xr.load_dataset(path).source) == observations.simulated


def test_follows_cf(written):
    assert_cf_compliant(written[1])


def test_is_itself_valid_input(written):
    observations, path = written
    found, account = read_observations(DataSection(path=path), list(observations.covariates))
    assert_same(found, observations, but=("frame", "distance_axes"))
    assert (found.frame.crs, account.warnings) == (observations.frame.crs, ())


@pytest.mark.parametrize("kind", ["mapped", "moving"])
def test_a_dataset_may_be_edited_before_it_comes_back(kind):
    observations = KINDS[kind]
    dataset = to_dataset(observations).isel(obs=slice(None, 3, -1))
    assert_same(as_observations(dataset), observations.select(np.arange(12) > 3))


def test_other_files_are_refused_and_the_checker_can_fail(tmp_path):
    wrong = xr.Dataset({"v": ("t", [1.0], {"units": "bananas"})}, attrs={"Conventions": "CF-1.11"})
    wrong.to_netcdf(tmp_path / "other.nc")
    assert "bananas" in str(cf_errors(tmp_path / "other.nc"))
    with pytest.raises(DataError, match="holds no observations"):
        read_observations_file(tmp_path / "other.nc")
