"""Observations from tables and datasets in memory, for notebooks."""

import json
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import pandas as pd

from krigeflow.config.data import DataSection
from krigeflow.config.faults import parse_section
from krigeflow.data.ingest.account import Account, ReadingLog
from krigeflow.data.ingest.formats.arrow import frame_as_table
from krigeflow.data.ingest.reading import Conventions, interpret
from krigeflow.data.observations import Observations
from krigeflow.errors import DataError

if TYPE_CHECKING:
    import xarray as xr

Measurements: TypeAlias = "Observations | xr.Dataset | xr.DataArray | pd.DataFrame"

# The attribute in which a dataset carries the account of its reading.
ACCOUNT = "krigeflow_account"


class Reading(NamedTuple):
    """Observations with their `account`, and the `keys` and `conventions` that targets share."""

    observations: Observations
    account: Account
    keys: dict[str, Any]
    conventions: dict[str, Any]

    @classmethod
    def of(
        cls, section: DataSection, data: Observations, account: Account, conventions: Conventions
    ) -> "Reading":
        keys = section.model_dump(mode="json", exclude_defaults=True, exclude={"path", "stations"})
        return cls(data, account, keys, conventions.to_dict())

    def to_dataset(self) -> "xr.Dataset":
        """A CF dataset that remembers how it was read. The account holds while the values do."""
        from krigeflow.store.files.observations import to_dataset

        remembered = self.account.to_dict() | {"sum": float(self.observations.value.sum())}
        remembered |= {"keys": self.keys, "conventions": self.conventions}
        return to_dataset(self.observations).assign_attrs({ACCOUNT: json.dumps(remembered)})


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
    kind: type[DataSection] = DataSection,
) -> Reading:
    """As `as_observations`, with the account of every row. `optional` covariates may be absent."""
    import xarray as xr

    from krigeflow.store.files.observations import DESCRIPTION, restore, to_dataset

    if isinstance(data, Observations):
        if not keys:
            return _as_read(data, {})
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
            return _as_read(own, json.loads(data.attrs.get(ACCOUNT, "{}")))
    section = parse_section(kind, {"path": "memory", **keys})
    source = data if isinstance(data, xr.Dataset) else frame_as_table(data)
    return Reading.of(section, *interpret([source], section, covariates, ReadingLog(), optional))


def _as_read(data: Observations, earlier: dict[str, Any]) -> Reading:
    if not len(data):
        raise DataError("The data hold no values. Give some that are not missing.")
    conventions = earlier.get("conventions") or Conventions().to_dict()
    return Reading(data, Account.of(data, earlier), earlier.get("keys", {}), conventions)
