"""NASA Ames files of format 1001, which EBAS and ICARTT build on."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import islice

import numpy as np
import pyarrow as pa

from krigeflow.core.arrays import Floats
from krigeflow.data.ingest.account import ReadingLog
from krigeflow.data.ingest.formats.archives import Content
from krigeflow.data.ingest.formats.cut_off import without_cut_row
from krigeflow.data.ingest.formats.text import Hints, distinct_names
from krigeflow.data.ingest.formats.titles import title_statements
from krigeflow.data.ingest.parse.cf_time import from_counts
from krigeflow.data.ingest.parse.numbers import as_number
from krigeflow.data.ingest.parse.units import evident_unit, heading_unit
from krigeflow.data.ingest.table import Column, Table
from krigeflow.data.ingest.vocabulary import bare_name, key
from krigeflow.errors import DataError

# The header's length and the format's number. NDACC puts one line before them.
_OPENING = re.compile(rb"(.*\n)?? *(\d+)[ ,\t]+(1001|10[12]0|2[013][16]0|[34]010)(, ?V\w+)? *\n\D")
_CLOCKS = re.compile(r"(?i)(end|stop|mid|start)[ _]?(time|utc)|(time|utc)[ _]?(end|stop|mid)")
# The finest comes first, as in "seconds from 0 hours on the day of launch".
_STEPS = {
    "seconds": r"(?<![a-z'])(s|secs?|seconds?)\b",
    "minutes": r"(?<![a-z])min(ute)?s?\b",
    "hours": r"(?<![a-z])(?<!0 )(h|hrs?|hours?)\b",
    "days": r"(?<![a-z])(?<!on )days?\b",
}
# EBAS's flags for a value that is invalid or missing. Any others are left to data.valid.
_INVALID = re.compile(r"9..|89.|45[69]|460|56[78]|59[139]|659|68[34]")


def is_nasa_ames(content: Content) -> bool:
    return _OPENING.match(content[:300]) is not None


def read_nasa_ames(content: bytes, source: str, hints: Hints, log: ReadingLog) -> Table:
    opening, value = _OPENING.match(content), hints.value
    assert opening
    if opening[3] != b"1001":
        raise DataError(
            f"{source} is NASA Ames of format {opening[3].decode()}, and only 1001, the series of "
            "one place, is read. Export it as CSV."
        )
    length = int(opening[2]) + bool(opening[1])
    *head, body = content.split(b"\n", length)
    try:
        lines = (line.decode().strip() for line in head[6 + bool(opening[1]) :])
        origin = "{:.0f}-{:.0f}-{:.0f}".format(*_numbers(lines, 3))
        _, axis, count = next(lines), next(lines), int(_numbers(lines, 1)[0])
        scales, codes = _numbers(lines, count), _numbers(lines, count)
        described, comments = [axis, *islice(lines, count)], [*lines]
        body = bytes(without_cut_row(body.replace(b",", b" "), " ", source, log))
        numbers, line_of = _records(body, count + 1, length)
        times: np.ndarray = numbers[:, 0]
        if not hints.time_format:
            times = from_counts(times, _time_units(axis, origin, source))
    except (ValueError, StopIteration, IndexError) as error:
        raise DataError(
            f"{source} opens as NASA Ames, but does not keep to its form "
            f"({error or 'the header ends early'}). Correct it, or fetch it again."
        ) from None
    titles = _names(described, comments[-1] if comments else "", value)
    flags = [i for i, text in enumerate(described) if text.lower().startswith("numflag")]
    measured = [
        i for i in range(1, count + 1) if i not in flags and not _CLOCKS.match(described[i])
    ]
    wanted = next((i for i in measured if key(titles[i]) == key(value or "")), min(measured or [0]))

    def column(name: str, cells: pa.Array, unit: str = "") -> Column:
        def locate(name: str, row: int) -> str:
            return f"{source}, line {line_of[row]}, column {name}"

        return Column(name, pa.chunked_array([cells]), partial(locate, name), None, unit)

    columns = [column("time", pa.array(times))]
    for i in measured:
        cells = _cells(numbers[:, i], scales[i - 1], codes[i - 1], "\n".join(comments))
        unit = evident_unit([*described[i].split(","), ""][1]) or heading_unit(described[i])
        columns.append(column(titles[i], cells, unit))
    # A column of flags serves the variables since the one before it.
    if flag := next((i for i in flags if i > wanted), None):
        own = column("flag", pa.array(numbers[:, flag]))
        columns.append(own.relabelled([*map(_meaning, own.labels)]))
    above = {"zone": {0: "UTC"}} | title_statements([[line] for line in comments], value)
    # The file's unit is that of its main variable only.
    return Table(source, columns, above={r: above[r] for r in above if r != "units" or count < 4})


def _numbers(lines: Iterator[str], count: int) -> list[float]:
    """They may run over several lines, and be followed by a remark."""
    found: list[float] = []
    while len(found) < count:
        found += map(float, next(lines).replace(",", " ").split()[: count - len(found)])
    return found


def _records(body: bytes, width: int, above: int) -> tuple[Floats, np.ndarray]:
    """The numbers, (record, variable), and the line on which each record ends."""
    ends = np.cumsum([len(line.split()) for line in body.split(b"\n")])
    wanted = np.arange(width, max(ends[-1], 1) + width, width)
    lines = np.searchsorted(ends, wanted).clip(max=len(ends) - 1)
    if (uneven := ends[lines] != wanted).any():
        raise ValueError(f"no {width} numbers by line {above + 1 + lines[uneven.argmax()]}")
    return np.array(body.decode().split(), float).reshape(-1, width), above + 1 + lines


def _time_units(axis: str, origin: str, source: str) -> str:
    """From the free text that describes the time, in the form of CF."""
    if since := re.search(r"(?i)(second|minute|hour|day)s? since \d{4}-[\d\-: T]+", axis):
        return since[0]
    step = next((name for name, sign in _STEPS.items() if re.search(sign, axis.lower())), None)
    if not step or re.search(r"(?i)julian|of (the )?year|doy|jan|(19|20)\d\d", axis):
        raise DataError(
            f"{source} gives its time as {axis!r}, which leaves the unit or the origin open. Set "
            "data.time_format, such as 'days since 2019-12-31' for the day of 2020."
        )
    return f"{step} since {origin}"


def _names(described: list[str], last_comment: str, value: str | None) -> list[str]:
    """The short names that end the header, if any do. The case may use a long one instead."""
    long = [bare_name(text.partition(",")[0].strip()) for text in described]
    short = last_comment.replace(",", " ").split()
    named = len(short) == len(long) and re.search(r"(?i)time|utc|start|day|sec", short[0])
    asked = key(value or "")
    by_long = not named or (asked in map(key, long) and asked not in map(key, short))
    return distinct_names(long if by_long else short)


def _cells(numbers: Floats, scale: float, missing: float, comments: str) -> pa.Array:
    """ICARTT has codes for values beyond the limits of detection, which become their marks."""
    cells = pa.array(numbers * scale, mask=numbers == missing)
    for side, sign, word in (("L", "<", "ND"), ("U", ">", "over range")):
        stated = dict(re.findall(rf"(?m)^{side}LOD_(FLAG|VALUE): *(.*)", comments))
        if (beyond := numbers == as_number(stated.get("FLAG", ""))).any():
            limit = stated.get("VALUE", "")
            mark = word if as_number(limit) is None else sign + limit
            cells = pa.array(np.where(beyond, mark, cells.cast(pa.string()).to_pylist()), "string")
    return cells


def _meaning(number: str) -> str:
    """EBAS packs flags of three digits each into the decimals. 100 overrides all others."""
    flags = [own for own in re.findall("...", f"{float(number):.15f}"[-15:]) if own != "000"]
    if "100" in flags or not flags:
        return "valid"
    if any(map(_INVALID.fullmatch, flags)):
        return f"invalid {' '.join(flags)}"
    return "below detection limit" if "781" in flags else " ".join(flags)
