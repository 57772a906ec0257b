"""From a case's files to `observations.nc`, which for a long record is written by months."""

from krigeflow.config.validation import LATEST_VALUES
from krigeflow.data.ingest import require_enough
from krigeflow.data.ingest.account import Account, ReadingLog
from krigeflow.data.ingest.covariates import with_rasters
from krigeflow.data.ingest.reading import read_files
from krigeflow.data.observations import Observations
from krigeflow.store.files.record import is_long
from krigeflow.store.files.record_writing import PendingMonth, months_of
from krigeflow.store.incremental.pieces import PieceReader
from krigeflow.store.incremental.reading import read_in_pieces
from krigeflow.store.results.stores import FolderStore


def store_measurements(
    reader: PieceReader, latest_values: int | None, store: FolderStore
) -> Account:
    """Read the files, and write the observations and how they were read.

    `latest_values` is None unless the model is pinned.
    """
    most, months = latest_values or LATEST_VALUES, list[PendingMonth]()
    pieced = read_in_pieces(reader) if latest_values and reader.section.survey is not True else None
    if pieced and not pieced.may_be_surveys:
        account, conventions = pieced.account(), pieced.conventions()
        long = len(pieced) > most and pieced.surely_regular
        data, months = pieced.latest(most if long else len(pieced)), pieced.months() if long else []
    else:
        data, account, conventions = read_files(
            reader.section, reader.covariates, ReadingLog(), reader.rasters
        )
        data = with_rasters(data, reader.rasters)
    require_enough(data)
    rows = [month.rows for month in store_observations(data, most, store, months)]
    # The share of the rows that a job loads, if it needs only a stretch of them.
    share = min(max(most, 2 * max(rows)) / sum(rows), 1) if rows else 1
    sizes = {"share": share, "values": sum(rows) or len(data), "stations": len(data.names)}
    store.put("work/reading.json", {"conventions": conventions.to_dict(), **sizes})
    return account


def store_observations(
    data: Observations,
    most: int,
    store: FolderStore,
    months: list[PendingMonth] | None = None,
    name: str = "observations.nc",
) -> list[PendingMonth]:
    """By its months, which it returns, if they are given or the record has over `most` values."""
    if months := months or (months_of(data) if is_long(data, most) else []):
        store.put_months(name, data, months)
    else:
        store.put(name, data)
    return months or []
