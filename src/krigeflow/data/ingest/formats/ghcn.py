"""GHCN-Daily's `.dly` files: a line for each station, month and element, with no delimiter."""

import re

import numpy as np

from krigeflow.data.ingest.formats.archives import Content
from krigeflow.data.ingest.table import Column, Table
from krigeflow.errors import DataError

_LINE = re.compile(rb"[A-Z]{2}[\w-]{9}\d{4}(0[1-9]|1[0-2])[\w*]{4}([ \d-]{4}\d[ -~]{3}){31}")
_DAY = np.dtype([("value", "S5"), ("measured", "S1"), ("quality", "S1"), ("source", "S1")])
_MONTH = np.dtype(
    [("station", "S11"), ("year", "S4"), ("month", "S2"), ("element", "S4"), ("days", _DAY, 31)]
)
_UNITS = {
    **dict.fromkeys(("TMAX", "TMIN", "TAVG", "TOBS"), "0.1 degC"),
    **dict.fromkeys(("PRCP", "EVAP", "WESD", "WESF"), "0.1 mm"),
    **dict.fromkeys(("SNOW", "SNWD"), "mm"),
    "AWND": "0.1 m/s",
}


def is_ghcn(content: Content) -> bool:
    opening = bytes(content[: _MONTH.itemsize]).partition(b"\n")[0]
    return _LINE.fullmatch(opening.rstrip().ljust(_MONTH.itemsize)) is not None


def read_ghcn(content: bytes, source: str) -> Table:
    """A row for each day that has a value. Any quality flag means that a check failed."""
    lines = [line.rstrip().ljust(_MONTH.itemsize) for line in content.rstrip().split(b"\n")]
    for number, line in enumerate(lines, 1):
        if not _LINE.fullmatch(line):
            raise DataError(
                f"{source}, line {number}, is not of GHCN-Daily's form. Fetch it again."
            )
    months = np.frombuffer(b"".join(lines), _MONTH)
    line_of, day = np.nonzero(months["days"]["value"] != b"-9999")
    if not len(day):
        raise DataError(f"{source} holds no rows of data. Leave it out of data.path.")
    days = months["days"][line_of, day]

    def texts(cells: np.ndarray) -> tuple[list[str], np.ndarray]:
        distinct, codes = np.unique(cells, return_inverse=True)
        return [str(cell).strip() for cell in distinct.astype(str)], codes.astype(np.int32)

    cells = {name: texts(months[name]) for name in ("station", "year", "month", "element")}
    cells = {name: (labels, codes[line_of]) for name, (labels, codes) in cells.items()}
    cells |= {"day": texts(day + 1), "value": texts(days["value"])}
    elements, flags = cells["element"], texts(days["quality"])
    cells["units"] = [_UNITS.get(element, "") for element in elements[0]], elements[1]
    cells["qflag"] = [flag and f"failed check {flag}" for flag in flags[0]], flags[1]
    return Table(source, [Column.of(name, *own, source) for name, own in cells.items()])
