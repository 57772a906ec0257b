"""Atomic writes, stamps and receipts."""

import json
import os
import shutil

import pandas as pd
import pytest
import xarray as xr

from krigeflow.errors import DataError
from krigeflow.pipeline.runner.receipts import Receipt
from krigeflow.store.files import provenance
from krigeflow.store.files.atomic import atomic_path
from krigeflow.store.files.digests import SMALL_BYTES
from krigeflow.store.files.netcdf import read_dataset, write_dataset
from krigeflow.store.files.plume import write_geojson
from krigeflow.store.files.provenance import Provenance
from krigeflow.store.files.stamps import read_stamp, require_replaceable, stamp_table
from krigeflow.store.files.tables import read_json, write_csv, write_json, write_yaml


def write_table(path, stamp):
    write_csv(pd.DataFrame({"a": [1]}), path, stamp)
    stamp_table(path, stamp)


WRITERS = {
    "a.nc": lambda path, stamp: write_dataset(xr.Dataset({"a": 1.0}), path, stamp),
    "a.json": lambda path, stamp: write_json({}, path, stamp),
    "a.yaml": lambda path, stamp: write_yaml({}, path, stamp),
    "a.geojson": lambda path, stamp: write_geojson({"features": []}, path, stamp),
    "a.csv": write_table,
}
READERS = {"a.nc": read_dataset, "a.json": read_json}


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "a.txt"
    path.write_text("old")
    with pytest.raises(OSError, match="full"), atomic_path(path) as scratch:
        scratch.write_text("half")
        raise OSError("full")
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"a.txt": "old"}


@pytest.mark.parametrize("name", WRITERS)
def test_every_kind_of_result_is_stamped_and_a_newer_format_refused(tmp_path, monkeypatch, name):
    path = tmp_path / name
    WRITERS[name](path, Provenance(seed=3))
    assert read_stamp(path)["seed"] == 3
    require_replaceable(path)
    with monkeypatch.context() as later:
        later.setattr(provenance, "FORMAT_VERSION", provenance.FORMAT_VERSION + 1)
        WRITERS[name](path, Provenance())
    for use in filter(None, (require_replaceable, READERS.get(name))):
        with pytest.raises(DataError, match="Upgrade krigeflow"):
            use(path)


@pytest.mark.parametrize("name", WRITERS)
def test_a_damaged_result_has_no_stamp(tmp_path, name):
    (tmp_path / name).write_bytes(b"{\xff")
    assert read_stamp(tmp_path / name) == {}


def test_tables_share_one_listing_that_forgets_those_that_are_gone(tmp_path):
    for name in ("a.csv", "b.csv"):
        write_table(tmp_path / name, Provenance())
    (tmp_path / "a.csv").unlink()
    write_table(tmp_path / "c.csv", Provenance())
    assert list(json.loads((tmp_path / "provenance.json").read_text())) == ["b.csv", "c.csv"]


def test_a_receipt_holds_when_moved_and_fails_on_any_change(tmp_path):
    folder, moved = tmp_path / "here", tmp_path / "there"
    folder.mkdir()
    (folder / "in").write_text("read")
    (folder / "out").write_bytes(bytes(3 * SMALL_BYTES))
    receipt = Receipt(folder, "job")
    assert "no record" in receipt.objection({"a": 1}, [folder / "in"])
    receipt.issue({"a": 1}, receipt.states([folder / "in"]), [folder / "out"])

    receipt, inputs = Receipt(shutil.move(folder, moved), "job"), [moved / "in"]
    assert receipt.objection({"a": 1}, inputs) is None
    assert "settings" in receipt.objection({"a": 2}, inputs)
    assert receipt.objection({"a": 1}, []) == "in has changed"
    (moved / "in").write_text("READ")
    assert receipt.objection({"a": 1}, inputs) == "in has changed"
    (moved / "in").write_text("read")
    receipt.renew({"a": 1}, inputs, [moved / "out"])
    before = (moved / "out").stat()
    with (moved / "out").open("r+b") as file:
        file.seek(before.st_size // 2)
        file.write(b"1")
    os.utime(moved / "out", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert receipt.objection({"a": 1}, inputs) == "out has changed"
