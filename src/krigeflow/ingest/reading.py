"""From the files that a `data` section names to observations."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from krigeflow.config.data import DataSection
from krigeflow.coordinates import LONLAT, Frame
from krigeflow.ingest.account import Account, stamp
from krigeflow.observations import Observations


def read_observations(
    section: DataSection, covariates: Sequence[str] = ()
) -> tuple[Observations, Account]:
    """The section's data, and an account of how they were read."""
    section.files()
    rows = pd.concat(pd.read_csv(file) for file in section.measurement_files())
    time = "date" if "date" in rows else "time"
    value = section.value or (rows.columns[-1] if "station" in rows else "value")
    if "station" not in rows:
        rows = rows.melt(time, var_name="station", value_name=value)
    places = pd.read_csv(section.stations) if section.stations else rows
    places = places.drop_duplicates("station").set_index("station")
    source = LONLAT if "lon" in places else None if section.crs == "local" else section.crs
    first, second = places[["lon", "lat"] if "lon" in places else ["x", "y"]].to_numpy().T
    frame = Frame.for_points(source, first, second)
    times = pd.to_datetime(rows[time], utc=True).dt.tz_localize(None).to_numpy()
    kept = np.ones(len(rows), bool)
    if section.start:
        kept &= times >= np.datetime64(section.start)
    if section.end:
        kept &= times < np.datetime64(section.end) + 1
    found = Observations.from_arrays(
        places.index,
        np.column_stack(frame.project(first, second)),
        places.index.get_indexer(rows.station),
        times,
        rows[value].where(kept),
        covariates={name: places[name] for name in covariates},
        frame=frame,
        variable=value,
        units=section.units or "",
        simulated=section.simulated,
    )
    n, values = len(found), found.value
    period = stamp(found.time[0]), stamp(found.time[-1])
    sizes = float(values.mean()), float(values.min()), float(values.max())
    tally = 0, len(rows), n, {"no value": len(rows) - n}, 0, n
    return found, Account(
        value, found.units, len(found.names), n, *period, *sizes, *tally, found.simulated, {}, ()
    )
