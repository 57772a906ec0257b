"""The table in which every test lists what it has found."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from krigeflow.core.arrays import Integers
from krigeflow.data.observations import Observations

COLUMNS = ("station", "time", "value", "expected", "test", "action")
MEANINGS = {
    "user": "named in quality.hold",
    "range": "outside quality.range",
    "time": "dated far from the rest of the record",
    "unit": "about a thousand times too high or too low",
    "stuck": "repeated for longer than chance allows",
    "spike": "far above what was expected",
    "drop": "far below what was expected",
    "step": "in a stretch whose level jumps away from the neighbours'",
    "drift": "in a stretch whose level creeps away from the neighbours'",
}


def suspects(
    data: Observations, rows: Integers, test: Any, expected: Any = np.nan, held: bool = False
) -> pd.DataFrame:
    """Those rows, with each `station` as its index. The rest are one for all, or one for each.

    A `gross` value is unlike all else. It stays so if a later rule says that it is not `held`.
    """
    columns = {"station": data.station[rows], "time": data.time[rows], "value": data.value[rows]}
    found = {"expected": np.asarray(expected, float), "test": test, "held": held, "gross": held}
    return pd.DataFrame(columns | {k: np.broadcast_to(v, len(rows)) for k, v in found.items()})


def merged(tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Each value once, in order: held if any test holds it, and under the first that names it."""
    table = pd.concat(tables, ignore_index=True)
    table["expected"] = table.groupby(["time", "station"])["expected"].transform("first")
    table = table.sort_values(["held", "gross"], ascending=False, kind="stable")
    table = table.drop_duplicates(["time", "station"])
    return table.sort_values(["time", "station"], ignore_index=True)
