"""The gate on a long SIMULATED record, which it never loads whole."""

import numpy as np
import pandas as pd
import xarray as xr

from krigeflow.config.quality import QualitySection
from krigeflow.data.ingest import as_observations
from krigeflow.data.quality.gate import MARGIN, STRETCH, Gate, Source
from krigeflow.store.files.observations import read_observations_file, to_dataset
from krigeflow.store.files.provenance import Provenance
from krigeflow.store.files.record import Record
from krigeflow.store.files.record_writing import months_of, write_record
from krigeflow.store.incremental.admitted import admitted, admitted_months, record_source
from krigeflow.store.incremental.cache import Cache
from support.workflow import tiny_table

STATIONS = 12
SECTION = QualitySection(
    range=(0, None), hold=[{"station": "S7"}, {"station": "S2", "start": "2022-01-01"}]
)


def faulty(days):
    table = tiny_table(STATIONS, days)
    values = table["value"].to_numpy().reshape(days, -1).copy()
    values[40, 1], values[500, 3], values[600:620, 4] = 96_000, -5, 21.5
    values[700:770, 5] *= 2
    values[900] *= 1000
    stray = table[:1].assign(time=pd.Timestamp("2020-01-01"))
    return as_observations(pd.concat([table.assign(value=values.ravel()), stray]), crs="local")


def night(data, folder):
    write_record(data, months_of(data), folder / "read.nc", Provenance(), False)
    record, cache = Record.open(folder / "read.nc"), Cache(folder / "cache")
    found = Gate(record_source(record, cache), SECTION).suspects()
    left, path = admitted_months(record, found[found["held"]], cache), folder / "admitted.nc"
    write_record(*left, path, Provenance(), path.exists())
    cache.prune()
    return found, read_observations_file(path)


def test_a_night_loads_only_what_is_new_and_equals_the_gate_in_memory(tmp_path, monkeypatch):
    night(faulty(1500), tmp_path)
    loaded, rows = [], Record._rows
    monkeypatch.setattr(Record, "_rows", lambda own, *ends: loaded.append(ends) or rows(own, *ends))
    found, left = night(data := faulty(1501), tmp_path)
    earliest = min(start for start, stop in loaded if stop > 1)
    assert earliest > len(data) - (STRETCH + 2 * MARGIN + 31) * STATIONS

    expected = Gate(Source.of(data), SECTION).suspects()
    pd.testing.assert_frame_equal(found, expected)
    assert {"user", "range", "time", "stuck", "step", "unit"} <= set(found["test"])
    whole = admitted(data, expected[expected["held"]])
    xr.testing.assert_identical(to_dataset(left), to_dataset(whole))
    assert "S7" not in left.names
    assert np.max(left.value) < 100
