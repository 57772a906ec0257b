"""Agreement with UDUNITS, CF and the axes of coordinate systems, and the limits of a case file."""

import cf_units
import netCDF4
import numpy as np
import pyproj
import pytest
import xarray as xr

from krigeflow.config.yaml_file import read_yaml
from krigeflow.data.ingest import as_observations
from krigeflow.data.ingest.parse.cf_time import from_counts
from krigeflow.errors import CaseError, DataError
from krigeflow.store.files.observations import read_observations_file, write_observations
from krigeflow.store.files.provenance import Provenance
from support.cf import assert_cf_compliant

CLOCKS = ["", " 6", " 06:30", "T06Z", " 0630", " 15:15:42.5 UTC"]
OFFSETS = ["-6:00", "-6", "+1", "-600", "+0530", "+100", "1:00", "0:00", "-03:30"]
ORIGINS = [f"1992-10-8{clock}" for clock in CLOCKS] + ["1992", "1992-10", "19921008T0630"]
ORIGINS += [f"1992-10-8 {clock} {offset}" for clock in ("6", "15:15:42.5") for offset in OFFSETS]


@pytest.mark.parametrize("origin", ORIGINS)
def test_time_units_agree_with_udunits(origin):
    units = f"hours since {origin}"
    right = cf_units.Unit(units).convert(2.0, cf_units.Unit("seconds since 1970-01-01"))
    assert from_counts(np.array([2.0]), units)[0].astype(int) / 1e9 == pytest.approx(
        right, abs=0.01
    )


def series(units):
    return xr.Dataset(
        {"v": ("time", [1.0, 2.0])},
        {"time": ("time", [0, 1], {"units": units}), "lon": 9, "lat": 4},
    )


@pytest.mark.parametrize("step", ["hours", "nanoseconds"])
@pytest.mark.parametrize("rest", ["00:00 EST", "at noon", "-6", "00:00 +25", "00:00:00:00"])
def test_text_that_is_left_over_is_refused(step, rest):
    with pytest.raises(DataError, match="not an origin"):
        as_observations(series(f"{step} since 2000-01-01 {rest}"))


def test_an_origins_offset_is_applied_once(rows):
    units, keys = "hours since 2000-01-01 00:00 -6", {"timezone": "UTC-6"}
    assert as_observations(series(units), **keys).time[0] == np.datetime64("2000-01-01T06")
    assert rows("station,time,v\nA,0,1", time_format=units, **keys)[0][1] == "2000-01-01T06:00"


def west_and_east(read, code, lon, lat, **keys):
    """Station A, then B to its east, then C to its north, all given in the system `code`."""
    to_system = pyproj.Transformer.from_crs(4326, code, always_xy=True).transform
    places = {"A": (lon, lat), "B": (lon + 0.1, lat), "C": (lon, lat + 0.1)}
    lines = ["{},2020-01-01,{},{},1".format(n, *to_system(*place)) for n, place in places.items()]
    return read("\n".join(["station,date,x,y,v", *lines]), stations=None, crs=code, **keys)[0]


@pytest.mark.parametrize("place", [(2053, 29, -26), (5513, 15, 50), (28992, 5, 52), (5514, 15, 50)])
def test_east_is_east_and_the_file_follows_cf(read, tmp_path, place):
    found = west_and_east(read, *place)
    (east, _), (_, north) = found.coordinates[1:] - found.coordinates[0]
    assert min(east, north) > 6000
    path = tmp_path / "observations.nc"
    write_observations(found, path, Provenance())
    assert_cf_compliant(path)
    assert read_observations_file(path).frame == found.frame
    with netCDF4.Dataset(path) as file:
        assert {*file["v"].coordinates.split()} == {"time", "x", "y", "lon", "lat", "station_name"}
        assert hasattr(file["crs"], "grid_mapping_name") == (place[0] != 5514)


def test_a_plane_that_points_west_is_refused(read):
    with pytest.raises(CaseError, match="east and north"):
        west_and_east(read, 2053, 29, -26, projection=2053)


@pytest.mark.parametrize(
    "text",
    [
        "a0: &a0 [1]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i},' * 9}]\n" for i in range(11)),
        "a0: &a0 {b: 1}\n"
        + "".join(f"a{i + 1}: &a{i + 1} {{<<: [{f'*a{i},' * 9}]}}\n" for i in range(11)),
        "a: &a [*a]",
        "a: " + "[" * 2000 + "]" * 2000,
    ],
    ids=["aliases", "merges", "loop", "brackets"],
)
def test_a_case_file_that_explodes_is_refused(tmp_path, text):
    (tmp_path / "case.yaml").write_text(text)
    with pytest.raises(CaseError, match="limits are 100,000 entries"):
        read_yaml(tmp_path / "case.yaml")


def test_ordinary_aliases_work(tmp_path):
    (tmp_path / "case.yaml").write_text("a: &a {b: 1}\nc: {<<: *a, d: *a}")
    assert read_yaml(tmp_path / "case.yaml")["c"] == {"b": 1, "d": {"b": 1}}


def test_a_case_copied_from_a_web_page(tmp_path):
    (tmp_path / "case.yaml").write_text("data:\n\xa0\xa0path:\xa0a.csv", "utf-8")
    assert read_yaml(tmp_path / "case.yaml") == {"data": {"path": "a.csv"}}
