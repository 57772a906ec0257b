"""The gate's findings as `quality.csv`, and in words."""

import numpy as np
import pandas as pd

from krigeflow.core.notes import Notes
from krigeflow.data.ingest.account import counted, listed, stamp
from krigeflow.data.observations import Observations
from krigeflow.data.quality.suspects import COLUMNS, MEANINGS

notes = Notes("data")

MOST_NAMED = 3
# The tests have no finer meaning, and the last digits would differ between processors.
DIGITS = 4


def quality_table(found: pd.DataFrame, data: Observations) -> pd.DataFrame:
    return found.assign(
        station=data.names[found["station"].to_numpy()],
        expected=np.array([float(f"{own:.{DIGITS}g}") for own in found["expected"]]),
        action=np.where(found["held"], "held", "flagged"),
    )[list(COLUMNS)].astype(dict.fromkeys(("station", "test", "action"), str))


def announce(found: pd.DataFrame, data: Observations) -> None:
    """Every long record has doubtful values, so only those that call for a look are warned of."""
    table, ruled = quality_table(found, data), found["kept"] | (found["test"] == "user")
    if len(held := table[found["held"] & ~ruled]):
        notes.alarm(
            f"Held back from the fit, the scores and the maps: {counted(len(held), 'value')}. "
            f"{_latest(held, data)} quality.csv lists each; name any that is true in quality.keep.",
            [f"{row.station} {stamp(row.time.asm8)} {row.value!r}" for row in held.itertuples()],
        )
    used = ~found["held"] & ~ruled
    if len(gross := table[used & found["gross"]]):
        notes.warning(
            "Unlike all else, but used: %s. %s A fault would sway the model and the maps around "
            "it; name any in quality.hold.",
            *(counted(len(gross), "value"), _latest(gross, data)),
        )
    if len(stuck := table[used & (found["test"] == "stuck")]):
        runs = stuck.groupby(["station", "value"])["time"].agg(["size", "min"])
        (station, value), (size, first) = runs["size"].idxmax(), runs.iloc[runs["size"].argmax()]
        others = [name for name in stuck["station"].unique() if name != station]
        notes.warning(
            "Station %s may be stuck: it reads %g for %d values from %s.%s They are used unless "
            "quality.hold names them.",
            *(station, value, size, _when(first), f" So may {listed(others)}." * bool(others)),
        )
    if by_user := int((found["held"] & ruled).sum()):
        notes.choice("As quality.hold asks, the results leave out %s.", counted(by_user, "value"))
    if len(flagged := table[~found["held"]]):
        tally = ", ".join(f"{n:,} {test}" for test, n in flagged["test"].value_counts().items())
        notes.choice(
            "Flagged as doubtful in quality.csv, but used: %s (%s).",
            *(counted(len(flagged), "value"), tally),
        )


def _latest(table: pd.DataFrame, data: Observations) -> str:
    sentences = []
    for row in table[::-1][:MOST_NAMED].itertuples():
        reading = f"{row.value:g} {data.units}".strip()
        when = "" if data.undated else f" at {_when(row.time)}"
        expected = "" if np.isnan(row.expected) else f" (expected: {row.expected:.3g})"
        why = MEANINGS[row.test]
        sentences.append(f"Station {row.station} reads {reading}{when}, {why}{expected}.")
    return " ".join(sentences)


def _when(time: pd.Timestamp) -> str:
    return stamp(time.asm8).removesuffix("T00:00:00")
