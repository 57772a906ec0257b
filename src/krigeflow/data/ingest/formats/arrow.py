"""Tables whose columns have types already: Parquet files and pandas tables."""

import io

import pandas as pd
import pyarrow as pa

from krigeflow.data.ingest.formats.archives import require_few, require_small
from krigeflow.data.ingest.parse.units import heading_unit
from krigeflow.data.ingest.table import Column, Table
from krigeflow.errors import DataError


def read_parquet(content: bytes, source: str) -> Table:
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(io.BytesIO(content))
        require_few(source, file.metadata.num_rows)
        groups = map(file.metadata.row_group, range(file.metadata.num_row_groups))
        require_small(source, sum(group.total_byte_size for group in groups))
        table = file.read()
    except (pa.ArrowException, OSError) as error:
        raise DataError(f"{source} cannot be read as Parquet ({error}). Fetch it again.") from None
    if not table.num_rows:
        raise DataError(f"{source} holds no rows of data. Leave it out of data.path.")
    for name in [own for own in table.column_names if own.startswith("__index_level_")]:
        # pandas stores an index with no name so. Times or ids may be there, but numbers count rows.
        if pa.types.is_integer(table[name].type):
            table = table.drop_columns(name)
    return _as_table(table, source)


def frame_as_table(frame: pd.DataFrame) -> Table:
    """An index that has a name, or holds times, counts as a column."""
    if frame.empty:
        raise DataError("The table holds no rows of data. Give one that does.")
    if isinstance(frame.index, pd.DatetimeIndex) and not frame.index.name:
        frame = frame.rename_axis("time")
    if indexed := [name for name in frame.index.names if name and name not in frame]:
        frame = frame.reset_index(indexed)
    # Python objects, such as numbers among marks like <1, are read as a file's text would be.
    cells = [
        pa.array(column.astype("string") if column.dtype == object else column, from_pandas=True)
        for _, column in frame.items()
    ]
    return _as_table(pa.table(cells, names=list(map(str, frame.columns))), "the table")


def _as_table(table: pa.Table, source: str) -> Table:
    def column(name: str, cells: pa.ChunkedArray) -> Column:
        kinds = pa.types
        # As text, 45.1 in single precision is 45.1 again.
        exact = kinds.is_float64, kinds.is_integer, kinds.is_timestamp
        if not any(holds(cells.type) for holds in exact):
            cells = cells.cast(pa.string())
        return Column(
            name,
            cells,
            lambda row: f"{source}, row {row + 1}, column {name}",
            None,
            heading_unit(name),
        )

    plain = [
        (field.name, table[i])
        for i, field in enumerate(table.schema)
        if not (pa.types.is_nested(field.type) or "binary" in str(field.type))
    ]
    return Table(source, [column(name, cells) for name, cells in plain])
