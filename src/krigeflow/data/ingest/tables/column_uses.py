"""What each column of a table was used for, and which are left to be looked at."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from krigeflow.config.data import DataSection
from krigeflow.data.ingest.account import UNUSED, ReadingLog
from krigeflow.data.ingest.records import Records
from krigeflow.data.ingest.table import Column, Table
from krigeflow.errors import DataError


def without_ignored(table: Table, section: DataSection) -> tuple[Table, list[str]]:
    """The table without the columns in `data.columns.ignore`, and their names."""
    ignored = [*filter(None, map(table.find, section.columns.ignore))]
    if not ignored:
        return table, []
    kept = [i for i, column in enumerate(table.columns) if column not in ignored]
    if not kept:
        raise DataError(f"No column of {table.source} is left. Shorten data.columns.ignore.")
    # What a title states over a column that goes passes to the next.
    above = {
        role: {sum(own < i for own in kept): text for i, text in sorted(texts.items())}
        for role, texts in table.above.items()
    }
    columns = [table.columns[i] for i in kept]
    return replace(table, columns=columns, above=above), [column.name for column in ignored]


def purposes(records: Records, section: DataSection) -> dict[str, str]:
    """What the records use each column for, by its name."""
    found = {
        c.name: "data.where" if n in section.where else "covariate"
        for n, c in records.named.items()
    }
    found |= {column.name: "flag" for column in records.flags.values()}
    found |= {column.name: "non-detects" for column in records.qualifiers.values()}
    for role, column in records.roles.items():
        # These two serve only a hint, unless the case turns out to be solid.
        if role not in ("z", "depth") and not (
            role == "units" and found.get(column.name) == "flag"
        ):
            parts = column.name.split(" + ") if role == "crs" else [column.name]
            found |= dict.fromkeys(parts, role.replace("_", " "))
    return found


def with_spare(
    records: Records,
    columns: Sequence[Column],
    uses: Mapping[str, str],
    section: DataSection,
    log: ReadingLog,
) -> Records:
    """The records with those `columns` that have no use yet and hold no plain measurements."""
    uses = {**uses, **purposes(records, section)}
    for name in [*(c.name for c in columns), *(name for name in uses if uses[name] == "ignored")]:
        log.use(name, uses.get(name, UNUSED))
    heights = [records.roles.get(role) for role in ("z", "depth")]
    spare = [c for c in columns if c.name not in uses and c not in heights and may_matter(c)]
    return replace(records, spare={column.name: column for column in spare})


def may_matter(column: Column) -> bool:
    return bool(column.sample) and (column.repeats or all(map(str.isdecimal, column.sample)))
