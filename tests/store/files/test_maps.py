import json
import subprocess

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from krigeflow.core.units import DAY
from krigeflow.errors import SolverError
from krigeflow.kriging import Drift, DualFunction
from krigeflow.models import from_spec
from krigeflow.products.maps import Grid, Plan, kriged_maps, maps
from krigeflow.store.files.dual import read_dual_function, write_dual_function
from krigeflow.store.files.maps import write_maps
from krigeflow.store.files.provenance import Provenance
from krigeflow.store.files.tables import write_csv
from support import latent, textbook
from support.bundled import germany_pm10, irish_wind
from support.cf import assert_cf_compliant
from support.networks import MODEL, network, predictor_for
from support.requirements import program


def written(data, path, model=MODEL, **grid):
    data = data.select(data.time_index < 5)
    predictor = predictor_for(data, model, detrend={"transform": "sqrt"}, kriging={"grid": grid})
    plan = Plan.for_case(data, predictor.settings)
    write_maps(kriged_maps(predictor, plan.grid, plan.times), path, Provenance())
    return predictor, plan


@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_the_file_holds_each_cells_own_prediction(tmp_path, dimensions):
    predictor, plan = written(network(dimensions=dimensions), tmp_path / "all.nc")
    field, names = xr.load_dataset(tmp_path / "all.nc"), list("xyz"[:dimensions])
    rows = field[["mean", "sd"]].to_dataframe().reset_index().sample(200, random_state=0)
    places = maps.Places(rows[names].to_numpy())
    expected = predictor.transform.moments(
        *latent.points(predictor, places, rows["time"].to_numpy())
    )
    np.testing.assert_allclose(rows[["mean", "sd"]].T, expected, rtol=1e-6)
    assert field["mean"].dims == ("time", *names[::-1])
    assert field["mean"].encoding["zlib"]
    assert field["mean"].attrs["units"] == "ug/m3"
    assert "simulated" in field.attrs["title"]
    assert field.attrs["kriging"].startswith("Ordinary kriging from all stations within")
    with dask.config.set(num_workers=1):
        in_memory = kriged_maps(predictor, plan.grid, plan.times).load()
    np.testing.assert_array_equal(in_memory["mean"], field["mean"])
    assert_cf_compliant(tmp_path / "all.nc")


@pytest.mark.parametrize("like", [False, True], ids=["projected", "like a lon/lat file"])
@pytest.mark.parametrize("load", [germany_pm10, irish_wind])
def test_gdal_finds_each_station_where_krigeflow_put_it(tmp_path, load, like):
    data, path = load(), tmp_path / "all.nc"
    lon, lat = data.frame.unproject(*data.coordinates.T, "EPSG:4326")
    axes = {
        name: np.arange(v.min() - 1, v.max() + 1, 0.2) for name, v in (("lon", lon), ("lat", lat))
    }
    xr.Dataset(coords=axes).to_netcdf(tmp_path / "like.nc")
    written(data, path, **({"like": str(tmp_path / "like.nc")} if like else {}))
    assert_cf_compliant(path)
    found = subprocess.run(
        [program("gdallocationinfo"), "-wgs84", "-valonly", "-b", "1", f'NETCDF:"{path}":mean'],
        input="".join(f"{a} {b}\n" for a, b in zip(lon, lat, strict=True)),
        capture_output=True,
        text=True,
        check=True,
    )
    x, y = map(xr.DataArray, (lon, lat) if like else data.coordinates.T)
    expected = xr.load_dataset(path)["mean"][0].sel(x=x, y=y, method="nearest")
    assert np.mean(np.isclose(np.array(found.stdout.split(), float), expected)) > 0.9


def test_masked_cells_are_empty_and_no_others(tmp_path):
    ring = [[1e4, 1e4], [9e4, 1e4], [1e4, 9e4], [1e4, 1e4]]
    (tmp_path / "mask.json").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    written(network(), tmp_path / "all.nc", mask=str(tmp_path / "mask.json"), resolution="1100 m")
    field = xr.load_dataset(tmp_path / "all.nc")
    inside = (field.x + field.y <= 1e5) & (field.x >= 1e4) & (field.y >= 1e4)
    assert (field["mean"].notnull() == inside).all()


@pytest.mark.parametrize("steps", [1, 33, maps.TILE_TIMES + 40])
def test_netcdf_reads_back_the_chunks_at_every_edge(tmp_path, steps):
    grid = Grid((np.arange(53.0), np.arange(47.0)))
    times = np.datetime64("2020-01-01", "s") + 3600 * np.arange(steps)

    def numbered(places, times):
        x, y = places.coordinates.T
        return x + 64 * y + 4096 * ((times - np.datetime64("2020")).astype(int)[:, None] // 3600)

    def compute(places, times):
        return {"both": np.stack([own := numbered(places, times), -own])}

    signs = {"sign": xr.Variable("sign", [1.0, -1.0])}
    numbers = maps.Maps(grid, times, compute, {"both": {}}, {}, {"both": ("sign",)}, signs)
    write_maps(numbers, tmp_path / "all.nc", Provenance())
    field = xr.load_dataset(tmp_path / "all.nc")
    expected = field.sign * (4096 * xr.DataArray(np.arange(steps), dims="time") + 64 * field.y)
    np.testing.assert_array_equal(field["both"], expected + field.sign * field.x)


def test_a_failure_leaves_no_file(tmp_path, monkeypatch):
    def fail(*arguments):
        raise SolverError("No.")

    monkeypatch.setattr(maps, "_summarised", fail)
    with pytest.raises(SolverError):
        written(network(), tmp_path / "all.nc")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("drift", [Drift(constant=False), Drift(time_degree=1, periods=(5 * DAY,))])
def test_a_saved_dual_function_is_the_same_function(tmp_path, drift):
    samples, model = textbook.network(covariates=1), from_spec(textbook.PUBLISHED_SUM_METRIC)
    function = DualFunction.through(model, samples, drift)
    write_dual_function(function, tmp_path / "dual.nc")
    targets = (
        textbook.places(np.random.default_rng(1), 3, covariates=1),
        np.array([0.5, 30]) * DAY,
    )
    again = read_dual_function(tmp_path / "dual.nc")
    np.testing.assert_allclose(again.lattice(*targets), function.lattice(*targets), rtol=1e-12)
    assert_cf_compliant(tmp_path / "dual.nc")


def test_text_is_never_a_formula_and_numbers_stay_numbers(tmp_path):
    texts = ["=1+1", "@SUM(A1)", " +cmd|x", "-2+3", "\tx", "-8.25", "+1e3", "-3,5", "plain"]
    write_csv(
        pd.DataFrame({"=name": texts, "n": -1.5}), tmp_path / "t.csv", Provenance(simulated=True)
    )
    table = pd.read_csv(tmp_path / "t.csv")
    assert table["'=name"].tolist() == [f"'{text}" for text in texts[:5]] + texts[5:]
    assert (table["n"] == -1.5).all()
    assert table["simulated"].all()
