"""A coordinate reference system from its name or code."""

from collections.abc import Mapping
from functools import cache
from typing import TYPE_CHECKING, Any

from krigeflow.errors import CaseError

if TYPE_CHECKING:
    import pyproj

_ROUND_THE_EARTH = 4e7


@cache
def system(text: str, setting: str) -> "pyproj.CRS":
    import pyproj

    try:
        found = pyproj.CRS(text)
    except pyproj.exceptions.CRSError:
        found = None
    if found is None or not (found.is_geographic or found.is_projected):
        raise CaseError(
            f"{setting}, {text!r}, is no coordinate system that PROJ knows. Give a code such as "
            "EPSG:32632, or `local` in data.crs for a site's own coordinates."
        )
    return found


def cf_system(mapping: Mapping[Any, Any], metres: float | None) -> "pyproj.CRS":
    """The system of a CF grid mapping, whose false origin is in its axes' unit of `metres`."""
    import pyproj

    offsets = {name: float(mapping.get(name, 0)) for name in ("false_easting", "false_northing")}
    # Some files give metres beside axes in km, which shows in the size.
    if metres and metres * max(map(abs, offsets.values())) < _ROUND_THE_EARTH:
        offsets = {name: metres * offset for name, offset in offsets.items()}
    return pyproj.CRS.from_cf({**mapping, **{n: offsets[n] for n in offsets if n in mapping}})
