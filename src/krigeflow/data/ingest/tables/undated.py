"""What stands for the time of a table that has none."""

from krigeflow.config.data import DataSection
from krigeflow.core.clock import UNDATED
from krigeflow.data.ingest.records import Kept, Records
from krigeflow.data.ingest.table import Column
from krigeflow.data.ingest.vocabulary import key
from krigeflow.errors import DataError

_NO_COLUMN = "no column"
_SUMMARIES = {"total", "sum", "mean", "average", "median", "minimum", "maximum"}


def undated_column(length: int, source: str) -> Column:
    return Column.constant(_NO_COLUMN, str(UNDATED.astype("datetime64[D]")), length, source)


def is_undated(records: Records) -> bool:
    return records.roles["time"].name == _NO_COLUMN


def drop_summaries(records: Records, kept: Kept) -> None:
    """A row of totals gives itself away by having no time, but here no row has one."""
    if station := records.roles.get("station"):
        kept.drop(station.test(lambda text: key(text) in _SUMMARIES), "a total or other summary")


def for_undated(records: Records, section: DataSection) -> DataSection:
    """The section without the keys that describe times. Those that need times are refused."""
    for name in ("start", "end", "daily", "time_format"):
        if getattr(section, name):
            raise DataError(
                f"{records.source} has no column that holds the time, which data.{name} needs. "
                f"Name it in data.columns.time, or remove data.{name}."
            )
    return section.model_copy(update={"timezone": None, "date_order": None})
