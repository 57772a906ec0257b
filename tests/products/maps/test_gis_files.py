"""Shapes in, and maps out, with GDAL's own tools as the other party. All data are SIMULATED."""

import json
import subprocess
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
import xarray as xr

import krigeflow
from krigeflow.config.settings import Settings
from krigeflow.core.coordinates import Frame
from krigeflow.core.notes import collected
from krigeflow.data.ingest.datasets import read_in_memory
from krigeflow.errors import CaseError
from krigeflow.pipeline.case_files import load_case
from krigeflow.pipeline.runner.requests import request_for
from krigeflow.pipeline.stages import STAGES
from krigeflow.products.maps import Plan
from krigeflow.products.maps.geodata import read_polygons, read_shapes
from krigeflow.products.maps.request import warn_of_site_units
from krigeflow.report.frames import read_frames
from krigeflow.store.files.geotiff import write_geotiffs
from krigeflow.store.files.provenance import Provenance
from support.requirements import program
from support.workflow import CASE, tiny_table

UTM = Frame("EPSG:32632", "EPSG:32632")
FENCE = shapely.box(460e3, 5510e3, 520e3, 5560e3)
ROAD = shapely.LineString([(460e3, 5510e3), (470e3, 5530e3)])
SURVEY_FOOT = 1200 / 3937
BOUNDS = [980_000, 180_000, 1_020_000, 220_000]
IN_FEET = {"crs": "EPSG:2263", "resolution": "2000 ft", "bounds": BOUNDS}
PLUME = {"threshold": 20, "simulations": 19, "porosity": 0.3, "thickness": "10 ft"}
TIMES = ["2021-01-03", "2021-01-04"]
EXPORT = {"geotiff": True, "geopackage": True}


def gdal(tool, *arguments):
    done = subprocess.run([program(tool), *map(str, arguments)], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def converted(path, shapes, *options, name="=Café <b>"):
    """Written by ogr2ogr, from shapes in UTM."""
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": shape.__geo_interface__}
        for shape in shapely.segmentize(shapes, 1000)
    ]
    crs = {"type": "name", "properties": {"name": "EPSG:32632"}}
    source = path.with_name("source.json")
    source.write_text(json.dumps({"type": "FeatureCollection", "crs": crs, "features": features}))
    gdal("ogr2ogr", *options, path, source)
    return path


def zipped(shapefile):
    with zipfile.ZipFile(shapefile.with_name("a!b.zip"), "w") as archive:
        archive.writestr("__MACOSX/gis/._fence.shp", "junk")
        for part in shapefile.parent.glob("fence.*"):
            archive.write(part, f"gis/{part.name.upper()}")
    return shapefile.with_name("a!b.zip")


@pytest.mark.parametrize("system", ["EPSG:4326", "EPSG:3035", "EPSG:31467"])
@pytest.mark.parametrize("kind", ["shp", "zip", "gpkg"])
def test_polygons_land_in_one_place_from_any_format_and_system(tmp_path, kind, system):
    path = tmp_path / f"fence.{kind.replace('zip', 'shp')}"
    converted(path, [FENCE], "-t_srs", system, "-dim", "XYZ")
    ((properties, shape),) = read_polygons(zipped(path) if kind == "zip" else path, UTM)
    assert properties == {"name": "=Café <b>"}
    assert shapely.hausdorff_distance(shape, FENCE) < 3


def test_a_plan_has_every_layer_and_a_mask_must_be_told_which(tmp_path):
    path = converted(tmp_path / "site.gpkg", [FENCE], "-nln", "fence", "-t_srs", "EPSG:4326")
    converted(
        path, [ROAD, shapely.MultiPoint([(5e5, 55e5), (5e5, 56e5)])], "-update", "-nln", "rest"
    )
    kinds = sorted(shape.geom_type for shape in read_shapes(path, UTM))
    assert kinds == ["LineString", "Point", "Point", "Polygon"]
    assert read_polygons(path, UTM)[0][1].area == pytest.approx(FENCE.area)
    converted(path, [ROAD.buffer(100)], "-update", "-nln", "verge")
    with pytest.raises(CaseError, match=r"fence, verge.*site.gpkg\|layername=fence"):
        read_polygons(path, UTM)
    assert read_polygons(tmp_path / "site.gpkg|layername=verge", UTM)[0][1].contains(ROAD)
    for layer, message in {"rest": "must hold polygons", "road": "Name one of"}.items():
        with pytest.raises(CaseError, match=message):
            read_polygons(tmp_path / f"site.gpkg|layername={layer}", UTM)


@pytest.mark.parametrize(
    ("name", "system", "option", "metres"),
    [
        ("a.shp", "None", "", 1),
        ("a.gpkg", "None", "", 1),
        ("a.geojson", "EPSG:4326", "", 1),
        ("a.shp", "None", "|units=ft", 0.3048),
        ("a.gpkg", "EPSG:4326", "|units=m", 1),
        ("a.shp", 'LOCAL_CS["Works",UNIT["foot",0.3048]]', "", 0.3048),
    ],
)
def test_site_coordinates_are_not_taken_for_degrees(tmp_path, name, system, option, metres):
    converted(tmp_path / name, [shapely.box(0, 0, 80, 60)], "-a_srs", system)
    (shape,) = read_shapes(tmp_path / f"{name}{option}", Frame())
    assert shape.bounds == pytest.approx([0, 0, 80 * metres, 60 * metres])


def test_shapes_that_cannot_be_placed_or_read_are_refused(tmp_path):
    path = converted(tmp_path / "a.shp", [FENCE, FENCE], "-t_srs", "EPSG:4326")
    with pytest.raises(CaseError, match=r"Set data\.crs"):
        read_shapes(path, Frame())
    path.write_bytes(path.read_bytes()[:-50])
    with pytest.raises(CaseError, match="cut short"):
        read_shapes(path, UTM)
    path.with_suffix(".prj").write_text("nonsense")
    with pytest.raises(CaseError, match=r"\.prj"):
        read_shapes(path, UTM)
    path.with_suffix(".shx").unlink()
    with pytest.raises(CaseError, match=r"no \.shx"):
        read_shapes(path, UTM)
    with pytest.raises(CaseError, match="Give GeoJSON, a shapefile"):
        read_shapes(path.with_suffix(".dbf"), UTM)
    bare = converted(tmp_path / "b.shp", [FENCE], "-a_srs", "None")
    with pytest.raises(CaseError, match="states no other system"):
        read_shapes(bare, Frame("EPSG:32632", "EPSG:4326"))


def test_a_side_file_is_part_of_the_request(tmp_path):
    converted(tmp_path / "fence.shp", [FENCE])
    (tmp_path / "a.yaml").write_text(
        "data: {path: a.csv}\nkriging: {grid: {mask: fence.shp|units=m}}"
    )

    def request():
        return request_for(load_case(tmp_path / "a.yaml"), STAGES["plan_maps"], tmp_path)

    before = request()
    (tmp_path / "fence.prj").write_text(pyproj.CRS(32633).to_wkt())
    assert len(before["files"]) == 4
    assert request() != before


def test_a_site_surveyed_in_feet_is_asked_for_the_unit_of_its_mask():
    table = tiny_table().assign(CoordUnits="US_survey_foot")
    data, account, *_ = read_in_memory(table, (), {"crs": "local"})
    assert data.coordinates[0, 0] == pytest.approx(table["x"][0] * SURVEY_FOOT, rel=1e-9)
    for mask, count in {"a.shp": 1, "a.shp|units=ft": 0}.items():
        with collected() as notes:
            warn_of_site_units(data, account.to_dict(), Path(mask))
        assert len(notes) == count


@pytest.fixture(scope="module")
def new_york():
    table = tiny_table(days=12)
    table = table.assign(
        x=980e3 + 0.4 * (table["x"] - 450e3), y=180e3 + 0.4 * (table["y"] - 5500e3)
    )
    data = krigeflow.read(table, crs="EPSG:2263", units="ug/l", simulated=True)
    return krigeflow.analyse(data, **{key: CASE[key] for key in ("detrend", "model")})


@pytest.fixture(scope="module")
def in_feet(new_york, tmp_path_factory):
    kriging, folder = {"grid": IN_FEET, "times": TIMES}, tmp_path_factory.mktemp("feet")
    return new_york.save(folder, kriging=kriging, plume=PLUME, export=EXPORT, report=False)


def test_a_grid_in_feet_says_so_and_keeps_areas_and_masses(new_york, in_feet):
    x = in_feet.field["x"]
    assert (x.units, float(x[0]), float(x[-1])) == ("US_survey_foot", 981_000, 1_019_000)
    everywhere = new_york.plume(**PLUME | {"threshold": 1}, grid=IN_FEET, times=TIMES)
    area = (40_000 * SURVEY_FOOT) ** 2
    np.testing.assert_allclose(everywhere["area"], area, rtol=1e-4)
    kilograms = in_feet.field["mean"].mean(["x", "y"]) * 1e-6 * area * 3.048 * 0.3
    np.testing.assert_allclose(everywhere["mass"].squeeze(), kilograms, rtol=0.01)
    frames = read_frames(in_feet, in_feet.field_files, 10**6)
    assert np.diff(frames.bounds)[::2] * frames.view.metres_per_unit == pytest.approx(
        [area**0.5] * 2, rel=1e-4
    )


@pytest.mark.parametrize("unit", ["US_survey_foot", "US survey foot", "ft", None])
@pytest.mark.parametrize("with_wkt", [True, False])
def test_a_grid_like_a_file_in_feet_lies_where_the_file_does(new_york, tmp_path, unit, with_wkt):
    axes = {"x": 981e3 + 2e3 * np.arange(4), "y": 181e3 + 2e3 * np.arange(3)}
    mapping = pyproj.CRS(2263).to_cf()
    if not with_wkt and unit:
        del mapping["crs_wkt"]
    coordinates = {
        name: (name, axis, {"units": unit} if unit else {}) for name, axis in axes.items()
    }
    xr.Dataset({"crs": ((), 0, mapping)}, coordinates).to_netcdf(tmp_path / "like.nc")
    settings = Settings.parse({"kriging": {"grid": {"like": tmp_path / "like.nc"}}})
    grid = Plan.for_case(new_york.observations, settings).grid
    expected = grid.frame.project(axes["x"][0], axes["y"][0], "EPSG:2263")
    np.testing.assert_allclose(grid.coordinates(grid.whole)[0], expected, atol=1.5)
    if with_wkt:
        x = new_york.maps(grid={"like": tmp_path / "like.nc"}, times=TIMES)["x"]
        assert (x.units, x.values.tolist()) == ("US_survey_foot", axes["x"].tolist())


def test_gdal_finds_each_value_at_its_longitude_and_latitude(new_york, in_feet):
    x, y = 987_000, 213_000
    point = new_york.points(pd.DataFrame({"x": x, "y": y, "time": TIMES}))
    lonlat = pyproj.Transformer.from_crs(2263, 4326, always_xy=True).transform(x, y)
    names = {name for name, layer in in_feet.field.items() if "x" in layer.dims}
    assert {path.name for path in in_feet.folder.glob("geotiff/*")} == {
        f"2021_{n}.tif" for n in names
    }
    for name in names:
        tiff, netcdf = in_feet.folder / f"geotiff/2021_{name}.tif", in_feet.folder / "field/2021.nc"
        for source in (tiff, f'NETCDF:"{netcdf}":{name}'):
            found = gdal("gdallocationinfo", "-valonly", "-wgs84", source, *lonlat).split()
            np.testing.assert_allclose(np.array(found, float), point[name], rtol=1e-5)
    about = json.loads(gdal("gdalinfo", "-json", in_feet.folder / "geotiff/2021_mean.tif"))
    assert about["geoTransform"] == [980_000, 2000, 0, 220_000, 0, -2000]
    assert about["bands"][1]["description"] == "SIMULATED mean time=2021-01-04T00:00:00"
    assert about["bands"][1]["unit"] == "ug/l"


def test_gdal_finds_the_outlines_of_the_geopackage_where_those_of_the_geojson_are(in_feet):
    path = in_feet.folder / "plume.gpkg"
    ours = json.loads(gdal("ogr2ogr", "-f", "GeoJSON", "-t_srs", "EPSG:4326", "/vsistdout/", path))
    theirs = json.loads((in_feet.folder / "plume" / "2021.geojson").read_text())
    assert "Long Island (ftUS)" in gdal("ogrinfo", "-so", path, "plume_simulated")
    assert ours["features"]
    for a, b in zip(ours["features"], theirs["features"], strict=True):
        assert a["properties"] == b["properties"]
        assert (
            shapely.hausdorff_distance(*(shapely.geometry.shape(f["geometry"]) for f in (a, b)))
            < 1e-5
        )


@pytest.mark.parametrize("unit", [None, "ft"])
def test_a_site_exports_in_its_own_coordinates_with_or_without_a_plume(tmp_path, unit):
    table = tiny_table(days=12).assign(CoordUnits=unit or "m")
    data = krigeflow.read(table, crs="local", units="ug/l", simulated=True)
    analysis = krigeflow.analyse(data, **{key: CASE[key] for key in ("detrend", "model")})
    metres, box = 0.3048 if unit else 1, (460_000, 5_510_000, 520_000, 5_560_000)
    grid = {"units": unit, "bounds": box, "resolution": f"5000 {unit or 'm'}"}
    keys = {"kriging": {"times": TIMES[:1], "grid": grid}, "export": EXPORT, "report": bool(unit)}
    results = analysis.save(tmp_path, plume=PLUME | {"threshold": 1 if unit else 999}, **keys)
    assert results.field["x"].units == (unit or "m")
    x, y = 472_500, 5_532_500
    point = analysis.points({"x": [x * metres], "y": [y * metres], "time": TIMES[:1]})
    found = gdal("gdallocationinfo", "-valonly", "-geoloc", tmp_path / "geotiff/all_mean.tif", x, y)
    assert float(found) == pytest.approx(point["mean"][0])
    layer = gdal("ogrinfo", "-so", "-al", tmp_path / "plume.gpkg")
    if unit:
        assert "(460000.000000, 5510000.000000) - (520000.000000, 5560000.000000)" in layer
        assert results.plume["area"][0] == pytest.approx(3e9 * metres**2)
    else:
        assert "Feature Count: 0" in layer


def test_any_variable_on_any_even_grid_becomes_a_geotiff(tmp_path):
    values = np.arange(48).reshape(2, 2, 3, 4)
    axes = {
        "z": [5.0, 15],
        "y": [52.0, 51, 50],
        "x": ("x", 350.0 + np.arange(4), {"units": "degrees_east"}),
    }
    variables = {
        "count": (("time", "z", "y", "x"), values),
        "crs": ((), 0, pyproj.CRS(4326).to_cf()),
    }
    maps = xr.Dataset(variables, axes | {"time": pd.to_datetime(TIMES)})
    write_geotiffs(maps, tmp_path, "all", Provenance())
    found = gdal("gdallocationinfo", "-valonly", "-wgs84", tmp_path / "all_count.tif", -9, 52)
    assert list(map(float, found.split())) == values[:, :, 0, 1].ravel().tolist()
    write_geotiffs(maps.isel(y=0, z=0, drop=True), tmp_path, "line", Provenance())
    assert json.loads(gdal("gdalinfo", "-json", tmp_path / "line_count.tif"))["size"] == [4, 1]
    with pytest.raises(CaseError, match="evenly spaced"):
        write_geotiffs(maps.assign_coords(y=[52, 51, 48]), tmp_path, "all", Provenance())
