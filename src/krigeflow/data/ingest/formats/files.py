"""The tables and datasets that a file holds, whatever its format."""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from krigeflow.config.data import DataSection
from krigeflow.data.ingest.account import ReadingLog, counted, listed
from krigeflow.data.ingest.formats.archives import (
    Content,
    require_small,
    unpack,
)
from krigeflow.data.ingest.formats.arrow import read_parquet
from krigeflow.data.ingest.formats.cut_off import end_their_lines
from krigeflow.data.ingest.formats.encoding import as_utf8
from krigeflow.data.ingest.formats.ghcn import is_ghcn, read_ghcn
from krigeflow.data.ingest.formats.nasa_ames import is_nasa_ames, read_nasa_ames
from krigeflow.data.ingest.formats.point_layers import has_layers, point_layers
from krigeflow.data.ingest.formats.text import Hints, read_text
from krigeflow.data.ingest.formats.web_pages import is_web_page, page_tables
from krigeflow.data.ingest.formats.workbooks import XLS, XLSX, as_text, chosen, read_sheets
from krigeflow.data.ingest.table import Table
from krigeflow.errors import DataError

if TYPE_CHECKING:
    import xarray as xr

# Raises a `DataError` for a table that is not of the kind sought.
Check = Callable[[Table], object]

_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
# Advice on keys that other tables do not obey.
_FOR_MEASUREMENTS = re.compile(r"[,;] (or|and)\b[^.;]*data\.(skip|delimiter).*")
_PACKED = (".gz", ".bz2", ".xz", ".zip")


def measurement_sources(
    section: DataSection, checks: Sequence[Check], log: ReadingLog, only: Sequence[Path] = ()
) -> Iterator["Table | xr.Dataset"]:
    """Those of the section's files, or of `only` some of them.

    A file's tables are those that pass the first of the `checks` that any of them passes.
    """
    every = section.measurement_files()
    files = only or every
    require_small("data.path", sum(file.stat().st_size for file in files))
    log.detect("files", files[0].name if len(files) == 1 else counted(len(files), "file"))
    folder = Path(os.path.commonpath([file.absolute().parent for file in every]))
    hints = Hints(
        section.encoding,
        section.delimiter,
        section.skip,
        section.header,
        section.sheet,
        section.value,
        time_format=section.time_format,
        growing=True,
        ended=end_their_lines(every),
    )
    for file in files:
        stem = _stem(file.absolute().relative_to(folder))
        for check in checks:
            taken = False
            try:
                for source in _sources(file, stem, hints, check, log):
                    taken = True
                    yield source
                break
            except DataError:
                if taken or check is checks[-1]:
                    raise


def read_table(
    path: Path, section: DataSection, check: Check, log: ReadingLog, header_key: str = ""
) -> Table:
    """Read an auxiliary file, such as the stations or the targets, which must hold one table.

    `header_key` is the key of `section` that may name its columns.
    """
    header = getattr(section, header_key) if header_key else None
    hints = Hints(section.encoding, header=header, header_key=header_key and f"data.{header_key}")
    try:
        found = list(_sources(path, "", hints, check, log))
    except DataError as error:
        raise DataError(
            _FOR_MEASUREMENTS.sub(", or delete what stands above the header.", str(error))
        ) from None
    if len(found) > 1 or not isinstance(found[0], Table):
        raise DataError(f"{path} must hold a single table. Save that one as CSV, xlsx or Parquet.")
    return found[0]


def _sources(
    path: Path, stem: str, hints: Hints, check: Check, log: ReadingLog
) -> Iterator["Table | xr.Dataset"]:
    """The tables and datasets in one file. Archive members that fail `check` are skipped."""
    passed: list[DataError] = []
    taken = 0
    for member, content in unpack(path):
        source = f"{path} ({member})" if member else str(path)
        if content[:4] in _NETCDF:
            from krigeflow.data.ingest.formats.netcdf_variables import open_netcdf

            with open_netcdf(bytes(content), source) as dataset:
                yield dataset
        elif form := _form_with_sheets(content):
            own = _stem(Path(member)) or stem
            yield from _sheets(bytes(content), form, source, own, hints, check, log)
        elif not member:
            yield replace(_table(content, source, hints, log), stem=stem)
        else:
            found = _attempt(partial(_table, content, source, hints), check, log)
            if isinstance(found, DataError):
                passed.append(found)
                continue
            yield replace(found, stem=_stem(Path(member)))
        taken += 1
    if not taken:
        raise passed[0] if passed else DataError(f"{path} holds no files. Pack it again.")
    for reason in passed:
        log.warn(f"A file in {path.name} was passed over. {reason}")


def _form_with_sheets(content: Content) -> str:
    if content[:4] in (XLSX, XLS):
        return "workbook"
    return "map layer" if has_layers(content) else "web page" if is_web_page(content) else ""


def _sheets(
    content: bytes, form: str, source: str, stem: str, hints: Hints, check: Check, log: ReadingLog
) -> list[Table]:
    """The sheets that the case names, or else the only one that is a table of the kind sought."""
    if form == "workbook":
        texts = read_sheets(content, source, hints.sheets)
    else:
        if form == "web page":
            rows = page_tables(bytes(as_utf8(content, source, hints.encoding, log)))
        else:
            rows, hints = point_layers(content, source), replace(hints, skip=0)
        texts = {name: as_text(rows[name], source) for name in chosen(rows, hints.sheets, source)}
    tabbed = replace(hints, delimiter="\t")
    found = {
        name: _attempt(partial(read_text, text, f"{source}, sheet {name}", tabbed), check, log)
        for name, text in texts.items()
    }
    tables = {name: table for name, table in found.items() if isinstance(table, Table)}
    errors = [error for error in found.values() if isinstance(error, DataError)]
    if not tables or (hints.sheets and errors):
        raise errors[0] if errors else DataError(f"{source} shows no sheet. Set data.sheet.")
    if len(tables) > 1 and not hints.sheets:
        raise DataError(
            f"{source} has several sheets that could be meant: {listed(tables)}. For the data, "
            "name one or more in data.sheet; any other table needs a file of its own."
        )
    log.detected["format"] = form
    log.detect("sheets read", listed(tables))
    if errors:
        log.detect("sheets passed over", listed(name for name in found if name not in tables))
    return [replace(t, stem=name if len(tables) > 1 else stem) for name, t in tables.items()]


def _attempt(
    read: Callable[[ReadingLog], Table], check: Check, log: ReadingLog
) -> Table | DataError:
    """The table if it can be read and passes `check`, else the error. Only success is logged."""
    own = ReadingLog(quiet=True)
    try:
        table = read(own)
        check(table)
    except DataError as error:
        return error
    log.absorb(own)
    return table


def _table(content: Content, source: str, hints: Hints, log: ReadingLog) -> Table:
    if content[:4] == b"PAR1":
        log.detect("format", "Parquet")
        return read_parquet(bytes(content), source)
    text = as_utf8(content, source, hints.encoding, log)
    if is_ghcn(text):
        log.detect("format", "GHCN-Daily")
        return read_ghcn(bytes(text), source)
    if is_nasa_ames(text):
        log.detect("format", "NASA Ames 1001")
        return read_nasa_ames(bytes(text), source, hints, log)
    return read_text(text, source, hints, log)


def _stem(path: Path) -> str:
    """The path without its endings."""
    if path.suffix.lower() in _PACKED:
        path = path.with_suffix("")
    return path.with_suffix("").as_posix() if path.name else ""
