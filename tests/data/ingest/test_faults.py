"""Invented files in the layouts of agencies and laboratories, each against its right answer."""

from pathlib import Path

import pytest
from click.testing import CliRunner

from krigeflow.config.data import DataSection
from krigeflow.config.yaml_file import read_yaml
from krigeflow.data.ingest import read_observations
from krigeflow.errors import DataError
from krigeflow.pipeline.cli.check import check

FOLDER = Path(__file__).parent / "faults"
LEGEND = ["id", "name", "lat", "lon", "parameter", "units", "format"]
# Values, non-detects, mean, and any other field of the account; each has four stations.
RIGHT = {
    "aeronet_colon_dates": (16, 0, 0.14975, {"first": "2000-06-13T16:25:37"}),
    "asos_valid_column": (16, 0, 57.5875, {}),
    "cjk_coordinates": (16, 0, 68.75, {}),
    "dino_two_tables": (16, 0, 738.312, {}),
    "edf_parvq": (16, 8, 2.25625, {}),
    "equis_detect_flag": (16, 8, 3.65, {}),
    "ghcn_dly": (111, 0, 131.342, {"units": "0.1 degC"}),
    "gios_running_number": (24, 0, 27.0333, {}),
    "headerless_station_table": (16, 0, 49.75, {}),
    "knmi_hour_column": (288, 0, 57.3611, {"first": "2019-01-13T01:00:00"}),
    "missing_minus_200": (44, 0, 11.5705, {}),
    "netcdf_xy_advice": (16, 0, 15.3562, {}),
    "nwis_long_comments": (16, 0, 16.3813, {}),
    "nwis_remark_column": (16, 8, 13.8812, {}),
    "wqp_umho": (16, 0, 586.5, {"units": "uS/cm"}),
    "wqp_zone_column": (16, 0, 19.15, {"first": "2021-01-13T17:00:00"}),
    "wqx3_non_detects": (16, 8, 1.65, {"units": "mg/l"}),
    "wqx3_unit_column": (16, 0, 3.775, {"units": "mg/l"}),
}
AQUIFERS = {"omit_flag_and_aquifers": "", "two_aquifers_pooled": "Deep"}


def read(name, **keys):
    keys = read_yaml(FOLDER / name / "case.yaml")["data"] | keys
    return read_observations(DataSection.model_validate(keys, context={"folder": FOLDER / name}))


def test_every_folder_is_tested():
    assert {path.name for path in FOLDER.iterdir()} == {*RIGHT, *AQUIFERS}


@pytest.mark.parametrize("name", RIGHT)
def test_right_answer(name):
    keys = {"stations_header": LEGEND} if name == "headerless_station_table" else {}
    _, account = read(name, **keys)
    values, non_detects, mean, others = RIGHT[name]
    assert (account.stations, account.values, account.non_detects) == (4, values, non_detects)
    assert (account.mean, account.merged) == (pytest.approx(mean, rel=1e-5), 0)
    assert others.items() <= account.to_dict().items()
    assert len(account.warnings) == (name == "missing_minus_200")


@pytest.mark.parametrize(("name", "aquifer"), AQUIFERS.items())
def test_aquifers_are_named_until_one_is_chosen(name, aquifer):
    assert f"data.where, such as {{'Aquifer': {aquifer!r}}}" in str(read(name)[1].warnings[-1])
    _, account = read(name, where={"Aquifer": aquifer}, crs="local")
    assert account.warnings == ()
    assert account.maximum < 88000
    assert "Aquifer" not in str(read(name, columns={"ignore": "Aquifer"})[1].warnings)


def test_a_station_table_without_a_header_says_so():
    with pytest.raises(DataError, match=r"LEGEND.*no header.*7001.*data\.stations_header"):
        read("headerless_station_table")


def test_stations_are_joined_by_code_and_zones_make_instants_meet():
    assert all(name.startswith("X") for name in read("gios_running_number")[0].names)
    assert len(read("wqp_zone_column")[0].times) == 4


def test_tenths_of_a_degree_convert():
    assert read("ghcn_dly", units="degC")[1].mean == pytest.approx(13.1342, rel=1e-5)


def test_check_says_what_each_column_was_for():
    shown = CliRunner().invoke(check, [str(FOLDER / "edf_parvq" / "case.yaml")]).output
    lines = {" ".join(line.split()) for line in shown.splitlines()}
    assert {"non-detects PARVQ", "limit REPDL", "not used GLOBAL_ID, LABDL"} <= lines
