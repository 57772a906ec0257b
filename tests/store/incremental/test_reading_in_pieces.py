"""Files read one by one must give what they give when read together. The data are SIMULATED."""

import logging
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from krigeflow.config.data import DataSection
from krigeflow.core.notes import collected
from krigeflow.data.ingest.account import ReadingLog
from krigeflow.data.ingest.reading import Conventions, read_files
from krigeflow.errors import DataError
from krigeflow.store.files.observations import to_dataset
from krigeflow.store.files.provenance import checksum
from krigeflow.store.incremental.cache import Cache
from krigeflow.store.incremental.pieces import PieceReader
from krigeflow.store.incremental.reading import read_in_pieces
from support.workflow import tiny_table


def by_month(days=125):
    """The last file has five days."""
    table = tiny_table(days=days)
    return [own.reset_index(drop=True) for _, own in table.groupby(table.time.dt.month)]


def reader_of(folder, tables, covariates=(), **keys):
    options = keys.pop("options", {})
    for number, table in enumerate(tables):
        table.to_csv(folder / f"part{number:02}.csv", index=False, **options)
    section = DataSection(path=folder / "part*.csv", **{"crs": "EPSG:32632"} | keys)
    checksums = {str(file): checksum(file) for file in section.files()}
    return PieceReader(section, covariates, {}, checksums, Cache(folder / "cache", ""))


def assert_as_together(reader, pieces):
    with collected():
        pieced = read_in_pieces(reader)
        assert (pieced and len(pieced.pieces)) == pieces
        data, account, conventions = read_files(reader.section, reader.covariates, ReadingLog())
        assert Conventions.from_dict(conventions.to_dict(), reader.section) == conventions
        if pieced is None:
            return
        found = pieced.account()
    xr.testing.assert_identical(to_dataset(pieced.latest(len(pieced))), to_dataset(data))
    assert found.mean == pytest.approx(account.mean)
    assert replace(found, mean=0, detected={}, warnings=()) == replace(
        account, mean=0, detected={}, warnings=()
    )
    assert bool(found.warnings) == bool(account.warnings)
    assert pieced.conventions() == conventions
    assert not pieced.surely_regular or data.design == "regular"


def changed(place, change):
    tables = by_month()
    tables[place] = change(tables[place])
    return tables


def with_cells(table, column, rows, content):
    table = table.astype({column: object})
    table.loc[rows, column] = content
    return table


def flagged():
    """Blank flags mark invalid values only beside valid ones."""
    tables = [with_cells(own.assign(flag="V"), "flag", [3], "N") for own in by_month()]
    tables[2] = tables[2].assign(flag="N")
    return tables


def qualified():
    """U is a non-detect only in a column that also spells one out."""
    tables = [with_cells(own.assign(flag=""), "flag", [3], "U") for own in by_month()]
    tables[:4] = [with_cells(own, "flag", [9], "<") for own in tables[:4]]
    return tables


def coded():
    tables = [with_cells(own, "value", [1, 20], -200) for own in by_month()]
    tables[4] = with_cells(by_month()[4], "value", [1], -200)
    return tables


def in_two_units():
    tables = [own.assign(units="ug/m3") for own in by_month()]
    tables[4] = tables[4].assign(units="mg/m3", value=tables[4].value / 1000)
    return tables


def in_two_offsets():
    return [
        own.assign(time=own.time.dt.strftime(f"%Y-%m-%dT12:00+0{1 + (number > 2)}:00"))
        for number, own in enumerate(by_month())
    ]


LAYOUTS = {
    "plain": (by_month(), {}, 5),
    "names out of order": (by_month()[::-1], {}, 5),
    "a station that opens late": (changed(0, lambda own: own[own.station != "S0"]), {}, 5),
    "non-detects in one file": (changed(1, lambda own: with_cells(own, "value", [4], "<9")), {}, 5),
    "summer and winter offsets": (in_two_offsets(), {}, 5),
    "a named zone": (by_month(), {"timezone": "Europe/Rome"}, 5),
    "open order of day and month": (by_month(), {"options": {"date_format": "%d/%m/%Y"}}, 4),
    "a file outside the period": (by_month(), {"start": "2021-03-01"}, 3),
    "a day in two files": (changed(1, lambda own: pd.concat([by_month()[0][-8:], own])), {}, 4),
    "a file of invalid values": (flagged(), {}, 4),
    "a qualifier that others explain": (qualified(), {}, 4),
    "a code that occurs once": (coded(), {}, 4),
    "another unit": (in_two_units(), {}, 4),
    "a station that moved": (changed(4, lambda own: own.assign(x=own.x + 900)), {}, None),
    "another spelling": (changed(4, lambda own: own.replace("S1", "s1")), {}, None),
    "files by station": ([own for _, own in tiny_table().groupby("station")], {}, None),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_files_mean_apart_what_they_mean_together(name, tmp_path):
    tables, keys, pieces = LAYOUTS[name]
    assert_as_together(reader_of(tmp_path, tables, **keys), pieces)


def test_covariates_of_every_kind_are_joined(tmp_path):
    def described(own):
        return own.assign(
            height=own.x / 1e3, kind=np.where(own.x > 5e5, "town", "hill"), wind=own.index
        )

    reader = reader_of(tmp_path, map(described, by_month()), ["height", "kind", "wind"])
    assert_as_together(reader, 5)


@settings(max_examples=8)
@given(st.lists(st.integers(1, 59), min_size=1, max_size=5, unique=True), st.integers(0, 99))
def test_any_cuts_between_days_give_the_same(tmp_path_factory, cuts, seed):
    table = tiny_table(days=60).sample(frac=0.9, random_state=seed)
    part = np.digitize((table.time - table.time.min()).dt.days, sorted(cuts))
    tables = [own for _, own in table.groupby(part)]
    assert_as_together(reader_of(tmp_path_factory.mktemp("cut"), tables), len(tables))


def test_only_a_changed_file_is_read_again_and_a_damaged_cache_is_no_harm(tmp_path, caplog):
    read_in_pieces(reader_of(tmp_path, by_month(124)))
    with caplog.at_level(logging.INFO, "krigeflow.store.incremental"):
        reader = reader_of(tmp_path, by_month())
        assert len(read_in_pieces(reader).latest(1000)) == 1000
    assert caplog.messages == ["Reading part04.csv."]
    reader.cache.prune()
    entries = sorted((tmp_path / "cache").iterdir())
    assert len(entries) == 10
    for entry in entries[::2]:
        entry.write_bytes(entry.read_bytes()[:200])
    assert_as_together(reader, 5)


def test_a_warning_of_many_files_is_given_once_and_says_so(tmp_path):
    tables = [with_cells(own, "value", range(n + 1), "broken") for n, own in enumerate(by_month())]
    with collected():
        (warning,) = read_in_pieces(reader_of(tmp_path, tables)).account().warnings
    assert "'broken' (5)" in warning
    assert "In part04.csv; the like is in 5 files in all" in warning


def test_a_faulty_file_among_many_is_named_without_reading_all_together(tmp_path):
    table = tiny_table(days=100)
    tables = [own.reset_index(drop=True) for _, own in table.groupby(table.index // 80)]
    tables[9] = with_cells(tables[9], "value", [2], "12..5")
    with pytest.raises(DataError, match=r"part09\.csv.*is not a number"):
        read_in_pieces(reader_of(tmp_path, tables))
