"""Results as CSV, JSON and YAML."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

from krigeflow.store.files.atomic import atomic_path, write_text
from krigeflow.store.files.provenance import Provenance
from krigeflow.version import require_readable

TIME_FORMAT = "%Y-%m-%dT%H:%M:%S"
# A spreadsheet would run text that starts like this, unless it is simply a number.
_FORMULA = r"^(?=\s*[-=+@]|[\t\r])(?!\s*[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?\s*$)"


def write_csv(
    table: pd.DataFrame, path: str | Path, provenance: Provenance, added: Sequence[str] = ()
) -> None:
    """Write a table as CSV, with a column `simulated` if the data are.

    Text that a spreadsheet would run as a formula gets a leading apostrophe.
    """
    write_csv_in_parts([table], path, provenance, added)


def write_csv_in_parts(
    parts: Iterable[pd.DataFrame],
    path: str | Path,
    provenance: Provenance,
    added: Sequence[str] = (),
) -> None:
    """As `write_csv`, for a table too large to hold."""
    with atomic_path(path) as scratch, scratch.open("w", encoding="utf-8") as file:
        for number, part in enumerate(parts):
            table = _as_written(part, provenance, added)
            table.to_csv(
                file, header=not number, index=False, date_format=TIME_FORMAT, lineterminator="\n"
            )


def _as_written(table: pd.DataFrame, provenance: Provenance, added: Sequence[str]) -> pd.DataFrame:
    table = table.assign(simulated=True) if provenance.simulated else table.copy()
    # Columns that a later release has `added` go after all the older ones, that label included.
    for name in added:
        table[name] = table.pop(name)
    for name, column in table.items():
        if column.dtype == object or pd.api.types.is_string_dtype(column):
            table[name] = column.astype(object).replace(_FORMULA, "'", regex=True)
        elif column.dtype.kind == "M":
            # Most times repeat, and writing one is slow.
            codes, times = pd.factorize(column)
            table[name] = np.r_[times.strftime(TIME_FORMAT).to_numpy(object), [""]][codes]
    table.columns = table.columns.astype(object).str.replace(_FORMULA, "'", regex=True)
    return table


def read_csv(path: str | Path) -> pd.DataFrame:
    """A result's table. Names stay text, and only a blank is missing: NA may be a name."""
    text = dict.fromkeys(("station", "region", "transect", "period"), str)
    table = pd.read_csv(path, dtype=text, keep_default_na=False, na_values=[""])
    names = {name: table[name].map(unguarded) for name in text if name in table}
    times = {"time": pd.to_datetime(table["time"]).astype("M8[ns]")} if "time" in table else {}
    return table.assign(**names, **times)


def unguarded(text: str) -> str:
    """A cell's text without the apostrophe that `write_csv` puts before a formula."""
    return text[1:] if text.startswith("'") and re.match(_FORMULA, text[1:]) else text


def write_json(content: Mapping[str, Any], path: str | Path, provenance: Provenance) -> None:
    stamped = {**content, "provenance": provenance.record()}
    write_text(path, json.dumps(stamped, indent=1, ensure_ascii=False, allow_nan=False) + "\n")


def read_json(path: str | Path) -> dict[str, Any]:
    content = json.loads(Path(path).read_text(encoding="utf-8"))
    require_readable(content.get("provenance", {}), path)
    return dict(content)


def write_yaml(content: Mapping[str, Any], path: str | Path, provenance: Provenance) -> None:
    plain = json.loads(json.dumps({**content, "provenance": provenance.record()}))
    label = "# Fitted to SIMULATED data.\n" if provenance.simulated else ""
    write_text(
        path,
        label
        + yaml.dump(
            plain, Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None
        ),
    )


class _Dumper(yaml.SafeDumper):
    """Quotes names such as 1e5 and 089, which YAML's versions read differently."""

    def represent_str(self, data: str) -> yaml.ScalarNode:
        numeric = data[:1] in "0123456789+-." and " " not in data
        return self.represent_scalar("tag:yaml.org,2002:str", data, "'" if numeric else None)


_Dumper.add_representer(str, _Dumper.represent_str)
