"""Real files, each against the right answers that their index gives."""

import re

import pandas as pd
import pytest
import yaml

from krigeflow.config.data import DataSection
from krigeflow.data.ingest import read_observations
from krigeflow.errors import DataError
from support.bundled import ROOT
from support.requirements import shared_data

# The manual's recipes are named after the folders.
_BLOCKS = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs" / "inputs.md").read_text("utf-8"), re.S)
CASES = [yaml.safe_load(block) for block in _BLOCKS]
RECIPES = {case["name"]: case["data"] for case in CASES if "name" in case}
WIND = "RPT VAL ROS KIL SHA BIR DUB CLA MUL CLO BEL MAL".split()  # noqa: SIM905


def read(folder, **keys):
    keys = RECIPES.get(folder, {}) | keys
    context = {"folder": shared_data("files", folder)}
    return read_observations(DataSection.model_validate(keys, context=context))


def index():
    table = pd.read_csv(shared_data("files", "INDEX.tsv"), sep="\t")
    return table.dropna(subset="n_valid").set_index("folder")


def assert_as_indexed(account, folder):
    right = index().loc[folder]
    assert (account.stations, account.values) == (right.n_stations, right.n_valid)
    assert (account.first, account.last) == (right.first_time, right.last_time)
    assert account.mean == pytest.approx(right.mean_valid, rel=2e-7)
    assert account.rows_read == account.rows_kept + sum(account.dropped.values())


def test_every_example_in_the_manual_is_valid():
    assert all(DataSection.model_validate(case["data"]) for case in CASES)


def test_every_folder_is_tested():
    assert set(index().index) == {*RECIPES, "nc_bad_latitudes"}


@pytest.mark.parametrize("folder", [name for name in RECIPES if name != "statlib_wind"])
def test_recipe_gives_the_right_answers(folder):
    assert_as_indexed(read(folder)[1], folder)


@pytest.mark.parametrize(
    ("folder", "keys"),
    [
        ("gwsdat_wells", {"value": "Result", "crs": "local", "units": "ug/l"}),
        ("gwsdat_wells", {"value": "benzene", "where": {}}),
        ("eea_parquet", {"value": "Value", "where": {"Validity": [1, 2, 3]}}),
        ("eea_parquet", {"where": {"Validity": "> 0"}, "columns": {"time": "Start"}}),
        ("madrid_hourly", {"value": "NO2", "columns": {"station": "ESTACION"}}),
        ("madrid_hourly", {"crs": "EPSG:25830"}),
        ("defra_hourly", {"value": "Nitrogen dioxide", "columns": {"time": "Date"}}),
        ("openaq", {"value": "value", "columns": {"time": "local"}}),
    ],
)
def test_other_ways_to_ask_give_the_same(folder, keys):
    assert_as_indexed(read(folder, **keys)[1], folder)


@pytest.mark.parametrize("name", ["Dundee Mains Loan", "AirQualityDataHourly", "DUN1"])
def test_single_series_with_a_station_table(tmp_path, name):
    (tmp_path / "s.csv").write_text(f"station,lon,lat\n{name},-2.959861,56.475434\n")
    observations, account = read("defra_hourly", stations=tmp_path / "s.csv")
    assert_as_indexed(account, "defra_hourly")
    assert (observations.names.tolist(), observations.units) == ([name], "ug/m3")


@pytest.mark.parametrize("header", [None, ["year", "month", "day", *WIND]])
def test_wind_without_a_header(tmp_path, header):
    rows = [f"{name},{-10 + i / 4},{52 + i % 3}" for i, name in enumerate(WIND)]
    (tmp_path / "s.csv").write_text(
        "\n".join(["station,lon,lat", *(rows[::-1] if header else rows)])
    )
    observations, account = read("statlib_wind", stations=tmp_path / "s.csv", header=header)
    assert_as_indexed(account, "statlib_wind")
    means = dict(zip(observations.names, observations.panel.mean(axis=0), strict=True))
    assert (means["KIL"], means["MAL"]) == pytest.approx((6.3063, 15.5995), abs=1e-4)
    assert any("no header" in warning for warning in account.warnings) == (header is None)


def test_impossible_latitudes_are_refused_by_station():
    with pytest.raises(DataError, match=r"station Station-\d.*no longitude and latitude"):
        read("nc_bad_latitudes", path="im-multiple.nc", value="temperature")


def test_non_detects_and_site_coordinates():
    observations, account = read("gwsdat_wells")
    assert (observations.censored.sum(), account.non_detects) == (35, 35)
    assert (observations.variable, observations.units) == ("BENZENE", "ug/l")
    assert observations.frame.crs is None
    assert observations.coordinates[0].tolist() == [97.43027367, 57.81087922]
    full, _ = read("gwsdat_wells", non_detects="full")
    assert full.value.mean() == pytest.approx(5401.1679)


def test_monitors_of_one_site_are_averaged():
    observations, account = read("epa_daily")
    assert (len(observations), account.merged, account.units) == (1470, 144, "ug/m3")
    assert observations.value.mean() == pytest.approx(7.5831973)


@pytest.mark.parametrize("folder", ["gwsdat_wells", "openaq", "madrid_hourly"])
def test_several_pollutants_are_never_mixed(folder):
    with pytest.raises(DataError, match=r"several quantities.*data\.where"):
        read(folder, where={})


def test_milan_keeps_its_offset():
    keys = {"path": "no2.csv", "stations": "stations.csv"}
    section = DataSection.model_validate(keys, context={"folder": shared_data("milan_2005")})
    _, account = read_observations(section)
    assert (account.stations, account.values, account.first) == (18, 151110, "2005-01-01T00:00:00")
    assert account.mean == pytest.approx(45.1339, abs=1e-4)
