"""The `data` section: which files to read, and whatever they leave open."""

import codecs
import glob
import re
from datetime import date, datetime, timedelta, timezone, tzinfo
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from krigeflow.config.daily import Daily
from krigeflow.config.section import CasePath, Count, Duration, Section, files_named
from krigeflow.config.shape_paths import split_options
from krigeflow.errors import DataError


def _as_text(value: Any) -> Any:
    """YAML reads 8 as a number and NO as false, though both may be names or codes."""
    if isinstance(value, bool):
        raise ValueError("YAML reads yes, no, on and off as true or false; put the word in quotes")
    return str(value) if isinstance(value, int | float | date) else value


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _as_moment(value: Any) -> str:
    text = value.isoformat() if isinstance(value, date) else str(value).strip()
    try:
        if len(text) <= len("2005-08-01"):
            return date.fromisoformat(text).isoformat()
        return datetime.fromisoformat(text).isoformat()
    except ValueError:
        raise ValueError(f"{text!r} must be written like 2005-08-01 or 2005-08-01T06:00") from None


def time_zone(name: str) -> tzinfo:
    """A zone from its name, such as Europe/Rome, or from its offset, such as UTC+1."""
    offset = re.fullmatch(r"(?:UTC|GMT)?\s*([-+])(\d\d?):?(\d\d)?", name, re.IGNORECASE)
    try:
        if offset is None:
            return ZoneInfo(name)
        size = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(size if offset[1] == "+" else -size)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"{name!r} is no time zone; write it like Europe/Rome or UTC+1") from None


def _known_zone(name: str) -> str:
    time_zone(name)
    return name


def _known_encoding(name: str) -> str:
    try:
        codecs.lookup(name)
        "".encode(name)
    except LookupError:
        raise ValueError(f"{name!r} is no text encoding; try utf-8 or cp1252") from None
    return name


Text = Annotated[str, BeforeValidator(_as_text)]
Texts = Annotated[list[Text], BeforeValidator(_as_list, json_schema_input_type=Any)]
CellValue = Annotated[Text, BeforeValidator(lambda v: str(v).lower() if isinstance(v, bool) else v)]
CellValues = Annotated[list[CellValue], BeforeValidator(_as_list, json_schema_input_type=Any)]
Moment = Annotated[str, BeforeValidator(_as_moment)]
System = Annotated[
    str, BeforeValidator(lambda code: f"EPSG:{code}" if isinstance(code, int) else code)
]
DatasetId = Annotated[str, Field(pattern=r"^[a-z0-9]{4}-[a-z0-9]{4}$")]


class Columns(Section):
    """Which column, or NetCDF variable, holds what. Needed only where detection cannot tell."""

    station: Text | None = None
    """The station's id."""
    time: Texts | None = None
    """The time; or a list, such as `[date, hour]` or `[year, month, day]`."""
    x: Text | None = None
    """Easting, in `data.crs`. Alone, the distance along a line."""
    y: Text | None = None
    """Northing, in `data.crs`."""
    lon: Text | None = None
    """Longitude."""
    lat: Text | None = None
    """Latitude."""
    z: Text | None = None
    """The vertical coordinate. Naming it makes the case three-dimensional. Its unit is that of its
    heading, or else of the vertical part of `crs`, or else metres."""
    units: Text | None = None
    """Each value's unit."""
    sd: Text | None = None
    """Each value's own standard deviation, such as the laboratory's."""
    flag: Text | None = None
    """Each value's validity flag; see `data.valid`."""
    qualifier: Text | None = None
    """Marks of non-detects, such as `<`, `ND` and `U`; or yes and no."""
    limit: Text | None = None
    """The detection limit of non-detects whose value is empty or nought."""
    ignore: Texts = Field(default_factory=list)
    """Columns of the data or of `data.stations` that are neither used nor warned of."""
    station_key: Text | None = None
    """The column of `data.stations` that holds the ids which the data use."""
    end: Text | None = None
    """The end of the span, from `time` on, over which each value is a [mean](evidence.md)."""
    top: Text | None = None
    """With `bottom`, the ends of the well's screen over which each value is a mean. Their middle is
    the vertical coordinate."""
    bottom: Text | None = None
    """The other end of the screen."""

    @model_validator(mode="after")
    def _has_both_ends(self) -> Self:
        if (self.top is None) != (self.bottom is None):
            raise ValueError("a screen needs both `top` and `bottom`")
        return self


class ArpaDataset(Section):
    """One of the portal's tables of measurements, and the years that it may hold."""

    id: DatasetId
    """The table's id on the portal."""
    first_year: int
    """Its first year."""
    last_year: int | None = None
    """Its last year; none while it still grows."""


class ArpaSection(Section):
    """Hourly or daily values from ARPA Lombardia's open data, for `data.start` to `data.end`."""

    url: Annotated[str, Field(pattern=r"^https?://[^\s?#]+$")] = (
        "https://www.dati.lombardia.it/resource"
    )
    """The address under which the portal serves its tables."""
    pollutant: Text = "NO2"
    """A formula such as NO2 or O3, or the registry's own name for the sensor type."""
    province: Texts = Field(default_factory=list)
    """Two-letter provinces to keep, such as MI. By default, all of Lombardy."""
    sensors: list[Count] = Field(default_factory=list)
    """Sensor ids to keep. By default, every sensor of the pollutant."""
    registry: DatasetId = "ib47-atvt"
    """The id of the table of sensors."""
    datasets: list[ArpaDataset] = Field(
        default=[
            ArpaDataset(id="evzn-32bs", first_year=1968, last_year=1999),
            ArpaDataset(id="cthp-zqrr", first_year=2000, last_year=2009),
            ArpaDataset(id="nr8w-tj77", first_year=2010, last_year=2017),
            ArpaDataset(id="g2hp-ar79", first_year=2018),
            ArpaDataset(id="nicp-bhqi", first_year=2024),
        ]
    )
    """The tables of measurements. Where two hold the same hour, the one listed first wins."""
    page_size: Annotated[int, Field(ge=1, le=50_000)] = 50_000
    """Rows to ask for in one request."""
    timeout: Duration = 60.0
    """How long one request may take."""
    retries: Annotated[int, Field(ge=0, le=10)] = 4
    """How often a failed request is tried again."""


class DataSection(Section):
    """The measurements. Only `path` is needed, and `value` where there is a choice."""

    path: CasePath | Annotated[list[CasePath], Field(min_length=1)] | None = None
    """A file, a glob or a list of them: tables, workbooks, NetCDF or points, zipped or not."""
    stations: CasePath | None = None
    """A table of the stations' coordinates and covariates, where the data lack them."""
    value: Text | None = None
    """The column or variable to map. With a column per station or hour, a name for it."""
    columns: Columns = Columns()
    """Which column holds what, where detection cannot tell."""
    where: dict[Text, CellValues] = Field(default_factory=dict)
    """Keep rows that match, by column of the data or of `stations`: a value, a list or `"> 0"`."""
    missing: CellValues = Field(default_factory=list)
    """Codes or words that stand for no value, beyond the usual words such as NA."""
    valid: CellValues | None = None
    """The flags that mark a value as valid. By default, well-known flags are obeyed."""
    crs: System | None = None
    """The coordinates' system, such as EPSG:32632. Lon/lat needs none; `local` is a site's own."""
    projection: System | None = None
    """The plane, in metres, for distances and grids. By default, chosen to suit the stations."""
    units: Text | None = None
    """The unit of the results. Values whose unit the data state are converted to it."""
    start: Moment | None = None
    """The first date or time to keep."""
    end: Moment | None = None
    """The last time to keep. A bare date includes that day."""
    exclude: Texts = Field(default_factory=list)
    """Stations to leave out."""
    non_detects: Literal["censored", "half", "full"] = "censored"
    """Whether `<0.5` is a censored value, or simply half or all of its limit."""
    detection_limit: Annotated[float, Field(gt=0)] | None = None
    """The limit of non-detects that state none, such as a bare `ND`, in the data's unit."""
    daily: Daily = None
    """Make hourly values daily before all else: `mean`, `max` or `max_8h`, or these keys."""
    survey: Literal["auto"] | bool = "auto"
    """Whether the rows are one [survey](surveys.md) or two, each to be mapped at one time. By
    default they are if they have no time, or at most two."""
    simulated: bool = False
    """Whether these are simulated data, which every result then says."""
    timezone: Annotated[str, AfterValidator(_known_zone)] | None = None
    """The zone of times that state none, such as Europe/Rome or UTC+1. Results are then in UTC."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year, where the dates themselves leave it open."""
    time_format: str | None = None
    """A `strptime` format such as `%Y-%j`, or a count such as `days since 2020-01-01`."""
    first_year: Annotated[int, Field(ge=1700, le=2100)] | None = None
    """The earliest year that two digits may mean. By default, none lies beyond next year."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where numbers such as 1,234 leave it open."""
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None
    """The encoding of text files that are not Unicode, such as cp1250."""
    delimiter: Annotated[str, Field(min_length=1, max_length=1)] | None = None
    """What parts the data's columns; a space stands for any run of blanks."""
    skip: Annotated[int, Field(ge=0)] | None = None
    """How many lines stand above the data's header."""
    header: Texts | None = None
    """Column names, for data that have none."""
    stations_header: Texts | None = None
    """Column names, for a table of stations that has none."""
    sheet: Texts = Field(default_factory=list)
    """The workbook's sheets, the map layers, or the web page's tables that hold the data."""
    arpa: ArpaSection | None = None
    """Retrieve the data from ARPA Lombardia. `path` and `stations`, if given, are read instead."""
    areas: CasePath | None = None
    """A GIS file of polygons. Each value is a mean over its station's, which is found by its id or
    else by its position."""
    mixed_steps: Literal["means", "instants"] = "means"
    """What one value at midnight stands for among hourly stations, or one on the first of the month
    among daily ones: the mean of that day or month, or just that moment."""
    free_product: Literal["auto"] | bool | Annotated[float, Field(gt=0)] = "auto"
    """Whether a well with free product counts as at least the highest dissolved value; or the
    solubility that it counts as, in the data's unit. By default it does for a fuel or a solvent."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.path is None and self.arpa is None:
            raise ValueError("data.path must name the file of measurements")
        if self.needs_retrieval and not (self.start and self.end):
            raise ValueError("data.arpa needs data.start and data.end, the period to retrieve")
        if self.arpa and (self.path is None) != (self.stations is None):
            raise ValueError(
                "beside data.arpa, give both data.path (the portal's export of measurements) "
                "and data.stations (its registry of sensors), or neither"
            )
        if self.start and self.end and self.start[: len(self.end)] > self.end:
            raise ValueError(f"data.start, {self.start}, lies after data.end, {self.end}")
        return self

    @property
    def needs_retrieval(self) -> bool:
        """Whether the data must be retrieved before they can be read."""
        return self.path is None

    def measurement_files(self) -> list[Path]:
        """The files that `path` names. A glob passes over the table of stations."""
        patterns = [] if self.path is None else _as_list(self.path)
        found = [file for pattern in patterns for file in _expand(pattern, self.stations)]
        return list({file.resolve(): file for file in found}.values())

    def files(self) -> list[Path]:
        """Every input file on disk: the measurements, then any stations and areas."""
        if self.stations is not None and not self.stations.is_file():
            raise DataError(f"There is no file {self.stations}. Correct data.stations. {_RELATIVE}")
        tables = [] if self.stations is None else [self.stations]
        tables += files_named(self.areas).values()
        if self.areas and not split_options(self.areas)[0].is_file():
            raise DataError(f"There is no file {self.areas}. Correct data.areas. {_RELATIVE}")
        return list(dict.fromkeys(self.measurement_files() + tables))


_RELATIVE = "Paths are relative to the case file."


def _expand(pattern: Path, stations: Path | None) -> list[Path]:
    if pattern.is_file():
        return [pattern]
    if pattern.is_dir():
        raise DataError(f"{pattern} is a folder. Set data.path to a glob, such as {pattern}/*.csv.")
    # Folders that exist are taken literally, even with [ or * in their names.
    folder = next((parent for parent in pattern.parents if parent.is_dir()), Path())
    rest = str(pattern.relative_to(folder))
    if glob.escape(rest) == rest:
        raise DataError(f"There is no file {pattern}. Correct data.path. {_RELATIVE}")
    names = glob.glob(rest, root_dir=folder, recursive=True)  # noqa: PTH207 (skips hidden files)
    found = [folder / name for name in sorted(names) if not Path(name).name.startswith("~$")]
    table = stations.resolve() if stations else None
    found = [file for file in found if file.is_file() and file.resolve() != table]
    if not found:
        raise DataError(f"No file matches {pattern}. Correct data.path. {_RELATIVE}")
    return found
