"""Retrieval of air-quality measurements from ARPA Lombardia's open data."""

import os
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from krigeflow.config.data import ArpaSection, DataSection
from krigeflow.core.notes import Notes
from krigeflow.data.ingest.account import counted, listed
from krigeflow.data.ingest.parse.conditions import matches
from krigeflow.data.ingest.remote.arpa_files import is_daily, sensor_filter, stamp_bounds
from krigeflow.errors import CaseError, DataError
from krigeflow.store.files.atomic import atomic_path

if TYPE_CHECKING:
    from krigeflow.data.ingest.remote.socrata import Portal

notes = Notes("data")

TOKEN_VARIABLE = "KRIGEFLOW_ARPA_TOKEN"
MEASUREMENTS, STATIONS = "measurements.csv", "stations.csv"
# ARPA validates a year's values during the next, so younger ones are not taken from the cache.
_SETTLING = timedelta(days=460)
_SENSORS_PER_QUERY = 200
_FIELDS = ["idsensore", "data", "valore", "stato"]
_TEXTS = ["nometiposensore", "unitamisura", "nomestazione", "provincia"]
_NUMBERS = ["quota", "lat", "lng"]
_WAY_OUT = (
    "To work without the service, export the measurements and the registry of sensors from ARPA "
    "Lombardia's open-data portal, and name the files in data.path and data.stations, beside "
    "data.arpa."
)


def retrieve(section: DataSection, cache_folder: str | Path, output_folder: str | Path) -> None:
    """Write the period's `measurements.csv` and their sensors' `stations.csv`."""
    from krigeflow.data.ingest.remote.socrata import Portal

    arpa, first, last = _request(section)
    token = os.environ.get(TOKEN_VARIABLE, "").strip() or None
    portal = Portal(
        arpa.url, Path(cache_folder), arpa.page_size, arpa.timeout, arpa.retries, token, _WAY_OUT
    )
    sensors = _sensors(portal, arpa, last)
    months = [
        _month(portal, arpa, sensors["idsensore"].tolist(), *span) for span in _months(first, last)
    ]
    rows = pd.concat(months)
    if rows.empty:
        raise DataError(
            f"ARPA has no values of {arpa.pollutant} from {first} to {last} for the "
            f"{counted(len(sensors), 'sensor')} asked for. Check data.start, data.end and the ids "
            "in data.arpa.datasets, whose years change."
        )
    if empty := [
        f"{a:%Y-%m}"
        for (a, _), month in zip(_months(first, last), months, strict=True)
        if month.empty
    ]:
        notes.warning("ARPA has no values for %s. Check data.arpa.datasets.", listed(empty))
    folder = Path(output_folder)
    with atomic_path(folder / MEASUREMENTS) as values, atomic_path(folder / STATIONS) as places:
        rows.to_csv(values, index=False)
        sensors.to_csv(places, index=False)


def retrieved(section: DataSection, output_folder: str | Path) -> DataSection:
    """The section that reads what `retrieve` wrote; one that names files already is unchanged."""
    if not section.needs_retrieval:
        return section
    folder = Path(output_folder)
    return section.model_copy(update={"path": folder / MEASUREMENTS, "stations": folder / STATIONS})


def plan(section: DataSection) -> dict[str, Any]:
    """What `retrieve` would ask for, found without the network."""
    arpa, first, last = _request(section)
    return {
        "url": arpa.url,
        "sensors": sensor_filter(arpa),
        "first": first.isoformat(),
        "last": last.isoformat(),
        "stamps": "days from" if is_daily(arpa) else "hours ending",
        "registry": arpa.registry,
        "datasets": _tables(arpa, first, last),
    }


def describe_plan(planned: Mapping[str, Any]) -> str:
    sensors = "; ".join(f"{name} {listed(values)}" for name, values in planned["sensors"].items())
    return (
        f"The case is valid. Its data are not on disk: a run would retrieve them from "
        f"{planned['url']}.\n  sensors  {sensors} (registry {planned['registry']})\n"
        f"  period   {planned['stamps']} {planned['first']} to {planned['last']}, UTC+1\n"
        f"  tables   {listed(planned['datasets'])}\n{_WAY_OUT}"
    )


def _request(section: DataSection) -> tuple[ArpaSection, datetime, datetime]:
    start, end = stamp_bounds(section)
    if section.arpa is None or start is None or end is None:
        raise CaseError("Retrieval needs data.arpa, data.start and data.end.")
    first, last = datetime.fromisoformat(start), datetime.fromisoformat(end)
    for moment in (first, max(first, last - timedelta(hours=1))):
        if not _tables(section.arpa, moment, moment):
            raise CaseError(
                f"No table in data.arpa.datasets covers {moment.year}. Add its id and years there, "
                "or change data.start and data.end."
            )
    return section.arpa, first, last


def _tables(arpa: ArpaSection, first: datetime, last: datetime) -> list[str]:
    return [
        table.id
        for table in arpa.datasets
        if table.first_year <= last.year and first.year <= (table.last_year or last.year)
    ]


def _months(first: datetime, last: datetime) -> Iterator[tuple[datetime, datetime]]:
    """The period as (first, last) pairs by month, so that a longer one reuses cached months."""
    last = min(last, datetime.now() + timedelta(days=2)) if first < datetime.now() else first
    while first <= last:
        end = min(datetime(first.year + first.month // 12, first.month % 12 + 1, 1), last)
        yield first, end
        first = end + timedelta(seconds=1)


def _settled(moment: datetime) -> datetime:
    return min(moment, datetime.now()).replace(tzinfo=UTC) + _SETTLING


def _sensors(portal: "Portal", arpa: ArpaSection, last: datetime) -> pd.DataFrame:
    """The rows of ARPA's sensor registry that the case selects.

    The whole registry is fetched and filtered here, so no text of a case enters a query.
    """
    rows = portal.rows(arpa.registry, {"$order": "idsensore,:id"}, _settled(last))
    table = _as_table(rows, ["idsensore", *_TEXTS, *_NUMBERS])
    table = table[table["idsensore"].str.fullmatch("[0-9]+")]
    for column, wanted in sensor_filter(arpa).items():
        chosen = table[[matches(text, wanted) for text in table[column]]] if len(table) else table
        if chosen.empty:
            raise DataError(
                f"ARPA's registry has no such sensor with {column} {listed(wanted)}; it has "
                f"{listed(sorted(set(table[column])), 20) or 'none'}. Correct data.arpa."
            )
        table = chosen
    if absent := sorted(set(arpa.sensors) - set(table["idsensore"].astype(int))):
        notes.warning(
            "These of data.arpa.sensors are not among the sensors that match: %s.", listed(absent)
        )
    return _harmless(table, _NUMBERS).sort_values("idsensore")


def _month(
    portal: "Portal", arpa: ArpaSection, sensors: list[str], first: datetime, last: datetime
) -> pd.DataFrame:
    period = f"data between '{first:%Y-%m-%dT%H:%M:%S}' and '{last:%Y-%m-%dT%H:%M:%S}'"
    rows: list[dict[str, Any]] = []
    for table in _tables(arpa, first, last):
        earlier = {(row.get("idsensore"), row.get("data")) for row in rows}
        for start in range(0, len(sensors), _SENSORS_PER_QUERY):
            ids = ",".join(f"'{sensor}'" for sensor in sensors[start : start + _SENSORS_PER_QUERY])
            query = {"$where": f"{period} AND idsensore in({ids})", "$order": "data,idsensore,:id"}
            found = portal.rows(table, query, _settled(last))
            rows += [row for row in found if (row.get("idsensore"), row.get("data")) not in earlier]
    return _harmless(_as_table(rows, _FIELDS), ["valore"])


def _as_table(rows: list[dict[str, Any]], fields: list[str]) -> pd.DataFrame:
    """The rows as a table of text, with "" for the empty fields that the portal leaves out."""
    return pd.DataFrame(rows, columns=fields, dtype=object).fillna("").astype(str)


def _harmless(table: pd.DataFrame, numbers: list[str]) -> pd.DataFrame:
    """The table with an apostrophe before any text that a spreadsheet would run as a formula."""
    safe = table.copy()
    for name, column in table.items():
        numeric = pd.to_numeric(column, errors="coerce").notna() if name in numbers else False
        safe[name] = column.mask(
            column.str.match(r"\s*[=+\-@]") & ~np.asarray(numeric), "'" + column
        )
    return safe
