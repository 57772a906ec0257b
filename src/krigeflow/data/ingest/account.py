"""What the readers found, and what became of every row."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from krigeflow.core.clock import UNDATED
from krigeflow.core.notes import Notes
from krigeflow.data.observations import Observations

notes = Notes("data")

UNUSED = "not used"


@dataclass(frozen=True)
class Account:
    """A summary of the data as read: their extent, the rows dropped, and what was detected.

    `stations`, `values`, `first`, `last` and `mean` are of the valid values as read.

    That is before repeats are merged, with non-detects at half their limit. `rows_read` is
    `rows_kept` plus all of `dropped`, and `rows_kept` is `observations` plus `merged`. Where a row
    holds many stations or hours, each of its values counts as a row. `columns` says what each
    column was used for.
    """

    variable: str
    units: str
    stations: int
    values: int
    first: str
    last: str
    mean: float
    minimum: float
    maximum: float
    non_detects: int
    rows_read: int
    rows_kept: int
    dropped: Mapping[str, int]
    merged: int
    observations: int
    simulated: bool
    detected: Mapping[str, str]
    warnings: tuple[str, ...]
    columns: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, data: Observations, earlier: Mapping[str, Any] | None = None) -> "Account":
        """The account of observations given in memory; `earlier` is reused if it matches them."""
        summary: dict[str, Any] = {
            "variable": data.variable,
            "units": data.units,
            "first": stamp(data.time[0]),
            "last": stamp(data.time[-1]),
            "observations": len(data),
        }
        if earlier and earlier.get("sum") == float(data.value.sum()):
            known = {name: earlier[name] for name in cls.__dataclass_fields__ if name in earlier}
            if summary.items() <= known.items():
                return replace(cls(**known), warnings=tuple(known["warnings"]))
        numbers: dict[str, Any] = {
            **dict.fromkeys(("values", "rows_read", "rows_kept"), len(data)),
            "stations": len(data.names),
            "mean": float(data.value.mean()),
            "minimum": float(data.value.min()),
            "maximum": float(data.value.max()),
            "non_detects": int(data.censored.sum()),
        }
        return cls(
            **numbers | summary,
            dropped={},
            merged=0,
            detected={"format": "in memory"},
            warnings=(),
            simulated=data.simulated,
        )

    def to_dict(self) -> dict[str, Any]:
        """The fields as a JSON-serialisable dict."""
        return {**asdict(self), "warnings": list(self.warnings)}


@dataclass
class ReadingLog:
    """Collects detected conventions, counts of dropped rows and warnings for the `Account`.

    It also keeps the labels in each column of `flags`, and the `codes` taken to mean no value.
    """

    detected: dict[str, str] = field(default_factory=dict)
    dropped: Counter[str] = field(default_factory=Counter)
    warnings: list[str] = field(default_factory=list)
    quiet: bool = False
    columns: dict[str, str] = field(default_factory=dict)
    flags: dict[str, list[str]] = field(default_factory=dict)
    codes: list[float] = field(default_factory=list)

    def absorb(self, other: "ReadingLog") -> None:
        for topic, finding in other.detected.items():
            self.detect(topic, finding)
        self.dropped.update(other.dropped)
        for message in other.warnings:
            self.warn(message)

    def detect(self, topic: str, finding: str) -> None:
        """Record a finding; files that differ each add theirs."""
        known = self.detected[topic].split("; ") if topic in self.detected else []
        self.detected[topic] = "; ".join(dict.fromkeys([*known, *finding.split("; ")]))

    def use(self, column: str, purpose: str) -> None:
        """Record what a column is for. A use in any file outweighs its lying idle in another."""
        if self.columns.get(column, UNUSED) == UNUSED:
            self.columns[column] = purpose

    def drop(self, reason: str, count: int) -> None:
        if count:
            self.dropped[reason] += int(count)

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
            if not self.quiet:
                notes.warning("%s", message)


def describe(account: Mapping[str, Any]) -> str:
    """An account, as given by `Account.to_dict`, formatted as text for the terminal."""
    units = f" {account['units']}".rstrip()
    kind = "SIMULATED values" if account["simulated"] else "values"
    first, last = account["first"], account["last"]
    when = f"{first} to {last}" if first != last else first
    when = "undated" if when == stamp(UNDATED) else when
    lines = [
        f"{account['values']:,} {kind} of {account['variable']} at "
        f"{counted(account['stations'], 'station')}, {when}.",
        f"Mean {account['mean']:.6g}{units}; from {account['minimum']:.6g} to "
        f"{account['maximum']:.6g}{units}.",
        "",
        "Detected",
    ]
    width = max(map(len, account["detected"]), default=0)
    lines += [f"  {topic:<{width}}  {found}" for topic, found in account["detected"].items()]
    uses: dict[str, list[str]] = {}
    for name, purpose in account.get("columns", {}).items():
        uses.setdefault(purpose, []).append(name)
    width = max(map(len, uses), default=0)
    lines += ["", "Columns"] if uses else []
    for purpose in sorted(uses, key=UNUSED.__eq__):
        lines.append(
            f"  {purpose:<{width}}  {listed(uses[purpose], 100 if purpose == UNUSED else 8)}"
        )
    rows = [("read", account["rows_read"])]
    rows += [(f"dropped: {reason}", count) for reason, count in account["dropped"].items()]
    rows.append(("kept", account["rows_kept"]))
    if account["non_detects"]:
        rows.append(("of them non-detects", account["non_detects"]))
    if account["merged"]:
        rows.append(("of them merged into another of the same place and time", account["merged"]))
    lines += ["", "Rows", *(f"  {count:>10,}  {what}" for what, count in rows)]
    if account["warnings"]:
        lines += ["", "Warnings", *(f"  - {warning}" for warning in account["warnings"])]
    return "\n".join(lines)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Iterable[object], most: int = 8) -> str:
    """The first few items, and how many more there are."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def stamp(time: np.datetime64) -> str:
    """ISO text, to the second unless the time is finer."""
    whole = time.astype("datetime64[s]")
    return str(whole if whole == time else time.astype("datetime64[us]"))
