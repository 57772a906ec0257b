"""A notebook's table of targets, as places and times."""

import numpy as np
import pandas as pd

from krigeflow.config.settings import Settings
from krigeflow.core.arrays import Times
from krigeflow.errors import DataError
from krigeflow.ingest.account import listed
from krigeflow.ingest.targets import stations_named
from krigeflow.mapping.points import places_with_covariates
from krigeflow.observations import Observations
from krigeflow.prediction import Places


def places_and_times(
    table: pd.DataFrame, data: Observations, settings: Settings
) -> tuple[Places, Times]:
    """A row's own coordinates and covariates come first, and else those of its `station`."""
    in_degrees = "lon" in table and data.frame.crs is not None
    names = [*(("lon", "lat") if in_degrees else "xy"), "z"][: data.coordinates.shape[1]]
    written = table.reindex(columns=names).to_numpy(float, copy=True)
    unplaced = np.isnan(written).all(axis=1) & ("station" in table)
    if "time" not in table or table["time"].isna().any() or np.isnan(written[~unplaced]).any():
        raise DataError(
            f"Every target needs time, {', '.join(names)}; or time and station. Add those columns."
        )
    if data.frame.crs:
        source = "EPSG:4326" if in_degrees else None
        written[:, :2] = np.column_stack(data.frame.project(written[:, 0], written[:, 1], source))
    covariates = {
        name: table.reindex(columns=[name])[name].to_numpy(float, copy=True)
        for name in data.covariates
    }
    if unplaced.any():
        codes, labels = pd.factorize(table["station"][unplaced].map(_as_id))
        station = stations_named(labels.tolist(), data)[codes]
        if (station < 0).any():
            raise DataError(
                f"{labels[codes[station < 0][0]]} is not one of the stations with data "
                f"({listed(data.names)}). Give its coordinates."
            )
        written[unplaced] = data.coordinates[station]
        for name, values in covariates.items():
            own = values[unplaced]
            values[unplaced] = np.where(np.isnan(own), data.covariates[name][station], own)
    times = pd.to_datetime(table["time"], utc=True).dt.tz_localize(None).to_numpy("datetime64[ns]")
    return places_with_covariates(written, covariates, data, settings), times


def _as_id(label: object) -> str:
    """pandas holds whole numbers as floats in a column that has blanks."""
    return str(int(label)) if isinstance(label, float) and label.is_integer() else str(label)
