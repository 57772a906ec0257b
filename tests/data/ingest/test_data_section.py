import subprocess
import sys
from datetime import date, datetime

import pytest
from pydantic import ValidationError

from krigeflow.config.data import DataSection
from krigeflow.errors import DataError


def test_globs_in_a_folder_with_glob_characters(tmp_path):
    folder = tmp_path / "my data [2024] *"
    folder.mkdir()
    for name in ("b.csv", "a[1].csv", "stations.csv", ".hidden.csv", "~$lock.csv"):
        (folder / name).touch()
    keys = {"path": ["a[1].csv", "*.csv"], "stations": "stations.csv"}
    section = DataSection.model_validate(keys, context={"folder": folder})
    assert [file.name for file in section.files()] == ["a[1].csv", "b.csv", "stations.csv"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"path": "none.csv"}, r"no file .*none\.csv.*data\.path"),
        ({"path": "*.csv"}, "No file matches"),
        ({"path": "."}, "is a folder"),
        ({"path": "x", "stations": "none.csv"}, r"data\.stations"),
    ],
)
def test_files_that_are_not_there(tmp_path, keys, message):
    with pytest.raises(DataError, match=message):
        DataSection.model_validate(keys, context={"folder": tmp_path}).files()


def test_round_trip_of_what_yaml_gives():
    section = DataSection(
        arpa={"province": "MI", "timeout": "2 min"},
        start=date(2005, 8, 1),
        end=datetime(2005, 8, 2),
        where={"code": 8, "valid": True},
        missing=-999,
        crs=32632,
    )
    assert DataSection.model_validate(section.model_dump(mode="json")) == section
    assert (section.start, section.end) == ("2005-08-01", "2005-08-02T00:00:00")
    assert (section.crs, section.files()) == ("EPSG:32632", [])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"path": None}, "data.path must name"),
        ({"start": "01/08/2005"}, "like 2005-08-01"),
        ({"start": "2005-08-02", "end": "2005-08-01"}, "lies after"),
        ({"timezone": "Mars/Olympus"}, "no time zone"),
        ({"encoding": "rot13"}, "no text encoding"),
        ({"value": False}, "in quotes"),
        ({"path": None, "arpa": {}}, "needs data.start"),
        ({"arpa": {}}, "give both"),
        ({"arpa": {"registry": "../other"}}, "pattern"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(ValidationError, match=message):
        DataSection(**{"path": "data.csv", **keys})


def test_importing_it_loads_nothing_heavy():
    code = "import sys, krigeflow.config.data; print({'pandas', 'xarray'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
