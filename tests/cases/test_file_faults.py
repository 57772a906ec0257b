"""Invented files that were once misread, each against its EXPECTED.txt, through the command."""

import json
from pathlib import Path

import numpy as np
import pyproj
import pytest
from click.testing import CliRunner

from krigeflow.core.coordinates import LONLAT
from krigeflow.core.notes import collected
from krigeflow.data.ingest import read_observations
from krigeflow.pipeline.case_files import load_case
from krigeflow.pipeline.cli.check import check
from krigeflow.products.indicators.population import people_in_cells
from krigeflow.products.maps import Plan

FOLDER = Path(__file__).parent / "faults" / "files"
# Stations, values, mean, a word of the only warning, and any other field of the account.
RIGHT = {
    "county_joined_to_id": (5, 39, 7.2008, "want of coordinates", {}),
    "day_columns_with_prefix": (3, 1275, 2.7963, "", {"last": "2021-02-28T00:00:00"}),
    "half_written_last_row": (8, 545, None, "cut off", {"dropped": {"last row cut off": 1}}),
    "html_table_named_xls": (1, 20, 124.3445, "at least 3", {"units": "ug/m3"}),
    "inmet_hour_column": (3, 144, 21.9903, "", {"last": "2024-01-02T23:00:00"}),
    "jittered_stamps_lose_days": (5, 720, None, "", {"observations": 30, "dropped": {}}),
    "jma_station_row_above_header": (3, 144, 7.6986, "cp932", {"first": "2024-01-01T01:00:00"}),
    "limit_unit_ignored": (6, 36, 0.00779, "", {"maximum": 0.0197, "minimum": 0.0005}),
    "minus_nine_kept": (4, 120, 1.1826, "no value", {}),
    "nasa_ames": (3, 197, 0.41935, "", {"first": "2020-12-01T00:00:00", "units": "ug/m3"}),
    "skip_ignored_with_blanks": (3, 144, 0.33453, "", {}),
    "trace_rain_dropped": (6, 180, 1.732, "", {}),
}
RASTERS = {"cordex_cell_vertices": "orog", "lambert_false_easting_in_km": "v"}
# The last is run in tests/workflow/test_dask.py.
OTHERS = {
    "datum_column_ignored",
    "grid_like_wrapped_longitudes",
    "population_wrapped_longitudes",
    "dask_workers_open_rasters",
}


def checked(name):
    result = CliRunner().invoke(check, [str(FOLDER / name / "case.yaml"), "--json"])
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def read(name):
    case = load_case(FOLDER / name / "case.yaml")
    return read_observations(case.data, case.covariates, case.rasters)[0], case


def test_every_folder_is_tested():
    assert {path.name for path in FOLDER.iterdir()} == {*RIGHT, *RASTERS, *OTHERS}


@pytest.mark.parametrize("name", RIGHT)
def test_right_answer(name):
    found = checked(name)
    stations, values, mean, warning, others = RIGHT[name]
    assert (found["stations"], found["values"]) == (stations, values)
    assert mean is None or found["mean"] == pytest.approx(mean, rel=3e-4)
    assert {field: found[field] for field in others} == others
    assert [warning in text for text in found["warnings"]] == [True] * bool(warning)


@pytest.mark.parametrize(("name", "covariate"), RASTERS.items())
def test_a_raster_lies_where_it_says(name, covariate):
    assert checked(name)["warnings"] == []
    data, _ = read(name)
    lon, lat = data.frame.unproject(*data.coordinates.T, LONLAT)
    assert data.covariates[covariate] == pytest.approx(10 * lon + lat, abs=0.02)


def test_wells_on_an_old_datum_are_shifted():
    assert checked("datum_column_ignored")["warnings"] == []
    data, _ = read("datum_column_ignored")
    lon, lat = data.frame.unproject(*data.coordinates[:2].T, LONLAT)
    moved = pyproj.Geod(ellps="WGS84").inv(lon, lat, [-117.9974, -117.9989], [34.0006, 34.0011])[2]
    assert moved == pytest.approx([82, 0], abs=2)


def test_a_grid_across_greenwich_rises_throughout():
    assert checked("grid_like_wrapped_longitudes")["warnings"] == []
    x = Plan.for_case(*read("grid_like_wrapped_longitudes")).grid.axes[0]
    assert (np.diff(x) > 0).all()
    assert x[[0, -1]] == pytest.approx([-2, 2], abs=0.11)


def test_people_across_greenwich_are_counted():
    assert checked("population_wrapped_longitudes")["warnings"] == []
    data, case = read("population_wrapped_longitudes")
    with collected():
        people = people_in_cells(case.indicators.population, Plan.for_case(data, case).grid)
    # The cells have 100 square kilometres.
    assert np.median(people) == pytest.approx(100 * 100, rel=0.02)
