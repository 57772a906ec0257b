"""A coordinate reference system from its name or code."""

from functools import cache
from typing import TYPE_CHECKING

from krigeflow.errors import CaseError

if TYPE_CHECKING:
    import pyproj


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
