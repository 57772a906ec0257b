"""From a case's files to `observations.nc`, which for a long record is written by months."""

from krigeflow.config.validation import LATEST_VALUES
from krigeflow.data.ingest import require_enough
from krigeflow.data.ingest.account import ReadingLog
from krigeflow.data.ingest.covariates import with_rasters
from krigeflow.data.ingest.reading import read_files
from krigeflow.data.observations import Observations
from krigeflow.store.files.record_writing import PendingMonth, months_of
from krigeflow.store.incremental.pieces import PieceReader
from krigeflow.store.incremental.reading import read_in_pieces
from krigeflow.store.results.writing import ResultsWriter


def store_measurements(
    reader: PieceReader, latest_values: int | None, writer: ResultsWriter
) -> None:
    """Read the files, and write the observations and their account.

    `latest_values` is None unless the model is pinned.
    """
    most = latest_values or LATEST_VALUES
    if latest_values and (pieced := read_in_pieces(reader)):
        account, conventions = pieced.account(), pieced.conventions()
        long = len(pieced) > most and pieced.surely_regular
        data = pieced.latest(most if long else len(pieced))
        months = pieced.months() if long else _months_if_long(data, most)
    else:
        data, account, conventions = read_files(
            reader.section, reader.covariates, ReadingLog(), reader.rasters
        )
        data = with_rasters(data, reader.rasters)
        months = _months_if_long(data, most)
    require_enough(data)
    if months:
        writer.long_record("observations.nc", data, months)
        writer.account(account)
    else:
        writer.measurements(data, account)
    rows = [month.rows for month in months]
    writer.reading(conventions, min(max(most, 2 * max(rows)) / sum(rows), 1) if rows else 1)


def _months_if_long(data: Observations, most: int) -> list[PendingMonth]:
    long = len(data) > most and data.design == "regular" and not data.clock.calendar
    return months_of(data) if long else []
