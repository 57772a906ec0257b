"""Further measurements of a case, such as secondary variables, which take the keys of `data`."""

from collections.abc import Mapping
from typing import Any

from krigeflow.config.each import merged

# They describe one quantity, and would be wrong for another in the same file.
_OF_THE_QUANTITY = ("units", "detection_limit")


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
