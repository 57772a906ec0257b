"""The places and times at which a case asks for predictions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from krigeflow.arrays import Floats, Times
from krigeflow.config.data import DataSection
from krigeflow.observations import Observations


@dataclass(frozen=True, eq=False)
class Targets:
    """`rows` is the user's table as text, in its order; the rest has one entry for each row."""

    rows: pd.DataFrame
    coordinates: Floats
    times: Times
    covariates: Mapping[str, Floats]

    def __len__(self) -> int:
        return len(self.times)


def read_targets(
    path: str | Path,
    section: DataSection,
    observations: Observations,
    covariates: Sequence[str] = (),
) -> Targets:
    """A table of times and coordinates, named as in the data."""
    rows = pd.read_csv(path, dtype=str)
    first, second = rows[["lon", "lat"] if "lon" in rows else ["x", "y"]].to_numpy(float).T
    return Targets(
        rows,
        np.column_stack(observations.frame.project(first, second)),
        pd.to_datetime(rows["date" if "date" in rows else "time"]).to_numpy("datetime64[ns]"),
        {name: rows[name].to_numpy(float) for name in covariates if name in rows},
    )
