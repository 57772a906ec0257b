"""Further measurements of a case, such as secondary variables, which take the keys of `data`."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import model_validator

from krigeflow.config.data import DataSection
from krigeflow.config.each import merged

# They describe one quantity, and would be wrong for another in the same file.
_OF_THE_QUANTITY = ("units", "detection_limit", "free_product")


def completed(own: Any, data: Any) -> Any:
    """The keys of further measurements as written, with those that they take from `data`.

    Without a `path` they lie in the same files, and are merged over `data`. With one, only `crs`
    carries over. Call this on the case's plain keys, before they are checked: a stage then needs
    no other section to read them. What is no mapping is left for the schema to refuse.
    """
    if not isinstance(own, Mapping) or not isinstance(data, Mapping):
        return own
    if own.get("path") is not None:
        return merged({"crs": data.get("crs")}, own)
    return merged({key: data[key] for key in data if key not in _OF_THE_QUANTITY}, own)


class SecondarySection(DataSection):
    """Further measurements that inform the map. It takes every key of `data`, and one more."""

    same_quantity: bool = False
    """Whether another instrument measures the mapped quantity, as diffusion tubes and low-cost
    sensors do. Its offset, gain and noise are then estimated, and wild sensors are left out."""

    @model_validator(mode="after")
    def _is_on_disk(self) -> Self:
        if self.needs_retrieval:
            raise ValueError("only the main data can be retrieved; give these a `path`")
        return self
