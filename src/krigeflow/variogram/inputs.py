"""Measurements in any form that a notebook may hold them."""

from typing import TYPE_CHECKING

from krigeflow.data.observations import Observations

if TYPE_CHECKING:
    from krigeflow.data.ingest.datasets import Measurements


def observations_of(data: "Measurements") -> Observations:
    """`as_observations`, without the cost of importing the readers where there is no need."""
    if isinstance(data, Observations):
        return data
    from krigeflow.data.ingest.datasets import as_observations

    return as_observations(data)
