"""From the model to a record with its gaps filled."""

import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import dask.config
import numpy as np
import pandas as pd
import xarray as xr

from krigeflow.core.arrays import chunks
from krigeflow.core.notes import Note, collected, issue
from krigeflow.methods.case_settings import FEWEST_LEARNED_TIMES
from krigeflow.methods.gap_filling.filler import require_fillable
from krigeflow.pipeline.task import Task
from krigeflow.products.maps.filled import (
    Stretch,
    Tables,
    filled_record,
    filled_tables,
    gap_estimates,
    stretches_of,
)
from krigeflow.store.files.filled import write_filled
from krigeflow.store.files.provenance import Provenance
from krigeflow.store.files.stamps import stamp_table
from krigeflow.store.files.tables import write_csv_in_parts

ROWS_AT_ONCE = 500_000


def fill_gaps(task: Task) -> None:
    stored, store = task.stored, task.store
    data, learned = stored.described, len(stored.timed.times)
    require_fillable(data)
    if stored.in_stretches:
        learned = max(
            task.settings.validation.latest_values // len(data.names), FEWEST_LEARNED_TIMES
        )
    stretches = stretches_of(stored.timed, learned)
    filled = filled_record(
        data, stretches, partial(_of_stretch if stretches[1:] else _of_all, task)
    )

    def write(dataset: xr.Dataset, path: Path, provenance: Provenance) -> None:
        write_filled(dataset, data, path, provenance)

    # One stretch at a time. Each shares its own work among the threads.
    with dask.config.set(scheduler="synchronous"):
        store.put("filled.nc", filled if stored.record else filled.load(), write)
    names = data.names
    written = store.get("filled.nc")[list(filled)].reset_coords(drop=True)
    store.put("filled.csv", written.assign_coords(station=names), _write_table)


def _of_all(task: Task, stretch: Stretch) -> Tables:
    data, times = task.stored.whole, stretch.times
    return filled_tables(
        data, times, gap_estimates(task.stored.posterior, data, times, task.settings)
    )


def _of_stretch(task: Task, stretch: Stretch) -> Tables:
    """It is estimated again only if the data that it is filled from have changed."""
    stored, times = task.stored, stretch.times
    data = stored.between(stretch.start, stretch.end)

    def estimated() -> Tables:
        with collected() as notes:
            found = gap_estimates(stored.posterior_of(data), data, times, task.settings)
        warnings = [(note.topic, note.text) for note in notes if note.kind == "warning"]
        return {**found, "warnings": np.array(json.dumps(warnings))}

    known = task.cache.get([stored.model_state, data.digest(), times], estimated)
    for topic, text in json.loads(str(known["warnings"])):
        issue(Note("warning", topic, text))
    return filled_tables(data, times, known)


def _write_table(filled: xr.Dataset, path: Path, provenance: Provenance) -> None:
    def parts() -> Iterator[pd.DataFrame]:
        for some in chunks(filled.sizes["station"], ROWS_AT_ONCE // filled.sizes["time"]):
            table = filled.isel(station=some).to_dataframe(["station", "time"]).reset_index()
            yield table.astype({"estimated": bool})

    write_csv_in_parts(parts(), path, provenance)
    stamp_table(path, provenance)
