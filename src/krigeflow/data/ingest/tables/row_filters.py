"""The rows that a case asks for, by `where`, `exclude` and the name of the quantity."""

from collections.abc import Sequence

from krigeflow.config.data import DataSection
from krigeflow.core.arrays import Booleans
from krigeflow.data.ingest.account import listed
from krigeflow.data.ingest.parse.conditions import matches
from krigeflow.data.ingest.parse.numbers import as_number
from krigeflow.data.ingest.records import Kept, Records
from krigeflow.data.ingest.station_ids import folded
from krigeflow.data.ingest.table import Column
from krigeflow.data.ingest.vocabulary import key, names
from krigeflow.errors import DataError


def matching_rows(column: Column, wanted: Sequence[str], name: str) -> Booleans:
    rows = column.test(lambda text: matches(text, wanted))
    if not rows.any():
        raise DataError(
            f"No row has {listed(wanted)} in column {column.name}, which holds "
            f"{listed(map(repr, column.counts(~rows)), 20)}. Correct data.where.{name}."
        )
    return rows


def exclude(station: Column | None, ids: Sequence[str], kept: Kept) -> Sequence[str]:
    """Drop these stations' rows, and return the ids that no row has."""
    if station is None or not ids:
        return ids
    codes = station.ids.match(ids)
    exact = {station.labels[code] for code in codes if code >= 0}
    # An id that the data spell in several ways has no single match.
    spellings = {folded(name) for name in [*ids, *exact]}
    rows = station.test(lambda name: folded(name) in spellings)
    kept.drop(rows, "in data.exclude")
    found = {folded(name) for name in station.counts(rows)}
    return [
        name
        for name, code in zip(ids, codes, strict=True)
        if code < 0 and folded(name) not in found
    ]


def one_quantity(records: Records, section: DataSection, kept: Kept) -> str:
    """The name of what is mapped; several quantities in one column of values are refused."""
    parameter = records.roles.get("parameter")
    generic = not records.variable or names(records.variable, "value")
    name = records.variable or section.value or "value"
    if parameter is None:
        return name
    chosen = any(key(column) == key(parameter.name) for column in section.where)
    if section.value and key(section.value) in map(key, parameter.labels):
        # PM1.0 and PM10 differ only in their punctuation.
        same = folded if folded(section.value) in map(folded, parameter.labels) else key
        others = parameter.test(lambda text: same(text) != same(section.value or ""))
        kept.drop(others, f"{parameter.name} is not {section.value}")
        chosen = generic = True
    present = {folded(text): text for text in reversed(parameter.counts(kept.rows)) if text}
    if len(present) > 1 and not chosen:
        choices = sorted(present.values())
        raise DataError(
            f"The data hold several quantities: column {parameter.name} has {listed(choices, 20)}. "
            f'Choose one with data.where, such as {{{parameter.name}: "{choices[0]}"}}.'
        )
    texts = [text for text in present.values() if as_number(text) is None]
    return texts[0] if generic and len(texts) == 1 else name
