"""Observations from tables and datasets in memory, for notebooks."""

import json
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import pandas as pd

from krigeflow.config.data import DataSection
from krigeflow.config.faults import parse_section
from krigeflow.data.ingest.account import Account, ReadingLog
from krigeflow.data.ingest.formats.arrow import frame_as_table
from krigeflow.data.ingest.reading import interpret
from krigeflow.data.observations import Observations
from krigeflow.errors import DataError

if TYPE_CHECKING:
    import xarray as xr

Measurements: TypeAlias = "Observations | xr.Dataset | xr.DataArray | pd.DataFrame"

# The attribute in which a dataset carries the account of its reading.
ACCOUNT = "krigeflow_account"


def as_observations(
    data: Measurements, covariates: Sequence[str] = (), **keys: Any
) -> Observations:
    """From a table or station dataset of any layout that could be read from a file.

    `keys` are those of a case's `data` section, such as `value` and `crs`.
    """
    return read_in_memory(data, covariates, keys)[0]


def read_in_memory(
    data: Measurements,
    covariates: Sequence[str],
    keys: dict[str, Any],
    optional: Collection[str] = (),
) -> tuple[Observations, Account]:
    """As `as_observations`, with the account of every row. `optional` covariates may be absent."""
    import xarray as xr

    from krigeflow.store.files.observations import DESCRIPTION, restore, to_dataset

    if isinstance(data, Observations):
        if not keys:
            return data, _account(data, {})
        data = to_dataset(data)
    if isinstance(data, xr.DataArray):
        data = data.to_dataset(name=data.name or "value")
    if not isinstance(data, xr.Dataset | pd.DataFrame):
        raise DataError(
            f"The data must be a pandas table or an xarray dataset, not {type(data).__name__}. "
            "krigeflow.read opens files."
        )
    if isinstance(data, xr.Dataset) and DESCRIPTION in data.attrs and not keys:
        # Its values may have been masked or picked from since `to_dataset` made it.
        own = Observations.from_arrays(**vars(restore(data)))
        if set(covariates) <= {
            *own.covariates,
            *own.varying,
            *(set(optional) - set(data.variables)),
        }:
            return own, _account(own, json.loads(data.attrs.get(ACCOUNT, "{}")))
    section = parse_section(DataSection, {"path": "memory", **keys})
    source = data if isinstance(data, xr.Dataset) else frame_as_table(data)
    return interpret([source], section, covariates, ReadingLog(), optional)[:2]


def with_account(observations: Observations, account: Account) -> "xr.Dataset":
    """A CF dataset that remembers how it was read, for as long as its values stay the same."""
    from krigeflow.store.files.observations import to_dataset

    remembered = account.to_dict() | {"sum": float(observations.value.sum())}
    return to_dataset(observations).assign_attrs({ACCOUNT: json.dumps(remembered)})


def _account(data: Observations, earlier: dict[str, Any]) -> Account:
    if not len(data):
        raise DataError("The data hold no values. Give some that are not missing.")
    return Account.of(data, earlier)
