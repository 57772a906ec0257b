"""Further measurements, read onto the plane of the main data."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from krigeflow.config.data import DataSection
from krigeflow.core.arrays import Times
from krigeflow.core.clock import UNDATED
from krigeflow.core.notes import Notes, silenced
from krigeflow.data.ingest.account import Account
from krigeflow.data.ingest.reading import read_observations
from krigeflow.data.observations import Observations
from krigeflow.errors import DataError, KrigeflowError

notes = Notes("data")

Read = Callable[[], tuple[Observations, Account]]


def read_further(
    key: str, source: DataSection | Read, main: Observations
) -> tuple[Observations, Account]:
    """What the case names under this dotted `key`, which every warning and error then names."""
    with _named(key), silenced():
        data, account = read_observations(source) if isinstance(source, DataSection) else source()
        data = _on_plane(data, main)
    warnings = tuple(_about(key, text) for text in account.warnings)
    for text in warnings:
        notes.warning("%s", text)
    return data, replace(account, warnings=warnings)


def require_comparable(
    key: str, data: Observations, main: Observations, times: Times | None = None
) -> None:
    """A secondary must vary and meet the main data, whose `times` a long record gives apart."""
    span = np.r_[main.time[0], main.endtime.max()] if times is None else times
    reach = np.linalg.norm(np.ptp(main.coordinates[:, :2], axis=0))
    nearest = cKDTree(main.coordinates[:, :2]).query(data.coordinates[:, :2])[0].min()
    timed = not data.is_survey and span[0] != UNDATED
    with _named(key):
        if data.coordinates.shape[1] != main.coordinates.shape[1]:
            raise DataError(
                f"These have {data.coordinates.shape[1]} coordinates, and the main data "
                f"{main.coordinates.shape[1]}. Give both the same, in `columns`."
            )
        if data.simulated and not main.simulated:
            notes.warning("The values of %s are simulated, and so is whatever they add.", key)
        if np.ptp(data.value) == 0:
            raise DataError(f"Every value is {data.value[0]:g}. Check data.value.")
        if nearest > reach:
            raise DataError(
                f"Every place is {nearest / 1000:,.0f} km or more from the main stations. Check "
                "the coordinates and data.crs."
            )
        if timed and (data.endtime.max() < span[0] or data.time[0] > span[-1]):
            raise DataError("No value lies within the main data's record. Check the times.")


def _on_plane(data: Observations, main: Observations) -> Observations:
    if (data.frame.crs is None) != (main.frame.crs is None):
        raise DataError(
            "Either these or the main data are in a site's own coordinates, but not both. Set "
            "data.crs."
        )
    if data.frame.crs == main.frame.crs:
        return data

    def moved(points: np.ndarray) -> np.ndarray:
        flat = main.frame.project(points[..., 0], points[..., 1], data.frame.crs)
        return np.concatenate([np.stack(flat, axis=-1), points[..., 2:]], axis=-1)

    places, extent = moved(data.coordinates), data.extent
    if extent is not None:
        extent = moved(data.coordinates[:, None] + extent) - places[:, None]
    return replace(data, coordinates=places, extent=extent, frame=main.frame)


def _about(key: str, text: str) -> str:
    for own in DataSection.model_fields:
        text = text.replace(f" data.{own}", f" {key}.{own}").replace(
            f"`data.{own}", f"`{key}.{own}"
        )
    return f"{key}: {text}"


@contextmanager
def _named(key: str) -> Iterator[None]:
    try:
        yield
    except KrigeflowError as error:
        raise type(error)(_about(key, str(error))) from None
