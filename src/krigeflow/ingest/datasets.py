"""Observations from an xarray dataset, for notebooks."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from krigeflow.config.data import DataSection
from krigeflow.ingest.account import Notes
from krigeflow.ingest.reading import interpret
from krigeflow.observations import Observations

if TYPE_CHECKING:
    import xarray as xr


def from_dataset(
    dataset: "xr.Dataset | xr.DataArray", covariates: Sequence[str] = (), **keys: Any
) -> Observations:
    """From any station dataset that could be read from a NetCDF file.

    `keys` are those of a case's `data` section, such as `value` and `crs`.
    """
    import xarray as xr

    from krigeflow.storage.observations import DESCRIPTION, restore

    if isinstance(dataset, xr.DataArray):
        dataset = dataset.to_dataset(name=dataset.name or "value")
    if DESCRIPTION in dataset.attrs and not covariates and not keys:
        # Its values may have been masked or picked from since `to_dataset` made it.
        own = restore(dataset)
        return Observations.from_arrays(**vars(own))
    section = DataSection.model_validate({"path": "dataset", **keys})
    return interpret([dataset], section, covariates, Notes())[0]
