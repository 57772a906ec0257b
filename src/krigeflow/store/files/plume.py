"""The plume stage's own files: outlines, sums over periods, and a known truth."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from krigeflow.errors import CaseError
from krigeflow.store.files.atomic import write_text
from krigeflow.store.files.provenance import Provenance


def write_geojson(collection: Mapping[str, Any], path: str | Path, provenance: Provenance) -> None:
    """Write a FeatureCollection with its provenance.

    Simulated data are labelled in every feature, as a GIS shows nothing else.
    """
    label = {"simulated": True} if provenance.simulated else {}
    features = [
        item | {"properties": item["properties"] | label} for item in collection["features"]
    ]
    stamped = {**collection, "features": features, "provenance": provenance.record()}
    write_text(path, json.dumps(stamped, separators=(",", ":"), allow_nan=False) + "\n")


def read_truth(path: Path) -> pd.DataFrame:
    """The true plume statistics of a simulated case, from CSV, indexed by time and threshold.

    Lines that start with # are comments.
    """
    try:
        table = pd.read_csv(path, comment="#").drop(columns="simulated", errors="ignore")
        times = pd.to_datetime(table["time"], format="ISO8601", utc=True).dt.tz_localize(None)
        table = table.assign(
            time=times.dt.as_unit("ns"), threshold=table["threshold"].astype(float)
        )
        table = table.set_index(["time", "threshold"]).astype(float)
        if table.index.has_duplicates:
            raise ValueError("two rows have the same time and threshold")
    except (KeyError, ValueError) as error:
        raise CaseError(
            f"plume.truth: {path} cannot be read ({error}). It needs the columns time (as in "
            "2005-08-01T06:00) and threshold, and a number for each statistic."
        ) from None
    return table
