"""The plane, in metres, on which all distances are measured."""

from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from krigeflow.core.arrays import Floats
from krigeflow.core.notes import Notes
from krigeflow.core.units import unit_size
from krigeflow.errors import DataError

if TYPE_CHECKING:
    import pyproj

notes = Notes("data")

LONLAT = "EPSG:4326"
NOTABLE_DISTORTION = 0.02
INTOLERABLE_DISTORTION = 0.10
COMPASS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")


@dataclass(frozen=True)
class Frame:
    """How the data's own coordinates map to the plane.

    `crs` is the plane's system and `source` the data's; both are None for site coordinates.
    """

    crs: str | None = None
    source: str | None = None

    @classmethod
    def for_points(cls, source: str | None, first: Floats, second: Floats) -> "Frame":
        """The frame for points in `source`: that system itself if it is true to scale in metres.

        Its axes must also point east and north. Otherwise the plane is a Lambert azimuthal
        equal-area projection about the points' centre. `first` and `second` are longitude and
        latitude, or easting and northing.
        """
        if source is None:
            return cls()
        import pyproj

        own = cls(source, source)
        if (
            suits_the_plane(pyproj.CRS(source))
            and own.distortion(first, second) <= NOTABLE_DISTORTION
        ):
            return own
        lon, lat = np.radians(_transform(source, LONLAT, first, second))
        # Averaging unit vectors finds the centre across the date line and around a pole.
        east, north = np.mean(np.cos(lat) * np.sin(lon)), np.mean(np.cos(lat) * np.cos(lon))
        lon_0 = round(np.degrees(np.arctan2(east, north)))
        lat_0 = round(np.degrees(np.arctan2(np.mean(np.sin(lat)), np.hypot(east, north))))
        return cls(f"+proj=laea +lat_0={lat_0} +lon_0={lon_0} +datum=WGS84 +units=m", source)

    @property
    def geographic(self) -> bool:
        """Whether the data give longitude and latitude."""
        import pyproj

        return self.source is not None and pyproj.CRS(self.source).is_geographic

    def project(
        self, first: Floats, second: Floats, source: str | None = None
    ) -> tuple[Floats, Floats]:
        """Plane coordinates of points given in `source`, by default the data's own system."""
        return _transform(source or self.source, self.crs, first, second)

    def unproject(self, x: Floats, y: Floats, target: str | None = None) -> tuple[Floats, Floats]:
        """Coordinates in `target`, by default the data's own system, of points on the plane."""
        return _transform(self.crs, target or self.source, x, y)

    def grid_mapping(self) -> dict[str, Any]:
        """CF attributes that describe the plane; none for site coordinates."""
        import pyproj

        if self.crs is None:
            return {}
        system = pyproj.CRS(self.crs)
        # Heights are stored in metres, which a vertical part in feet would belie.
        if height_unit(self.crs) not in (None, 1):
            system = system.to_2d()
        found = dict(system.to_cf())
        return found if "grid_mapping_name" in found else _nearest_in_cf(system) | found

    def distortion(self, x: Floats, y: Floats) -> float:
        """The largest relative error of a short distance at any of these points."""
        if self.crs is None:
            return 0.0
        import pyproj

        factors = pyproj.Proj(self.crs).get_factors(*self.unproject(x, y, LONLAT))
        scales = np.array([factors.tissot_semimajor, factors.tissot_semiminor])
        return float(np.nan_to_num(np.abs(scales - 1), nan=np.inf).max())

    def require_flat(self, x: Floats, y: Floats) -> None:
        """Refuse a network too wide for one plane, and warn of one that nearly is."""
        distortion = self.distortion(x, y)
        if distortion > INTOLERABLE_DISTORTION:
            raise DataError(
                "The stations spread over so much of the globe that no flat map keeps their "
                f"distances within {INTOLERABLE_DISTORTION:.0%}. Split them into regions with "
                "data.where, one case for each."
            )
        if distortion > NOTABLE_DISTORTION:
            notes.warning(
                "The network is so wide that distances at its edge are off by up to %.0f%% on "
                "the flat map. Areas are exact unless data.projection is set.",
                100 * distortion,
            )


def site_system(unit: str) -> str:
    """The WKT of a site's own coordinates in this unit of length."""
    axes = 'AXIS["x",EAST],AXIS["y",NORTH]'
    return f'LOCAL_CS["Site coordinates",UNIT["{unit}",{unit_size(unit)!r}],{axes}]'


def _site_unit(system: str | None) -> float:
    """The metres in the unit of a site's own system, which PROJ cannot convert; else 1."""
    if not (system and system.startswith(("LOCAL_CS", "ENGCRS"))):
        return 1.0
    return horizontal_unit(system)


def horizontal_unit(system: str | None) -> float:
    """The metres in the unit of a projected or a site's own system; 1 if there is none."""
    if not system:
        return 1.0
    import pyproj

    return pyproj.CRS(system).axis_info[0].unit_conversion_factor


def height_unit(system: str | None) -> float | None:
    """The metres in the unit of a compound or 3-D system's heights; None if it has none."""
    if system is None:
        return None
    import pyproj

    axes = pyproj.CRS(system).axis_info
    return next((a.unit_conversion_factor for a in axes if a.direction in ("up", "down")), None)


def suits_the_plane(system: "pyproj.CRS") -> bool:
    """Whether the system is projected, in metres, with axes that point east and north."""
    directions = {axis.direction for axis in system.axis_info[:2]}
    # About a pole, both axes are said to point north, or both south.
    upright = directions in ({"east", "north"}, {"north"}, {"south"})
    return system.is_projected and system.axis_info[0].unit_conversion_factor == 1 and upright


def _nearest_in_cf(system: "pyproj.CRS") -> dict[str, Any]:
    """CF's stereographic for the oblique one, which CF lacks. Others have no near equivalent."""
    import pyproj

    flat = system.sub_crs_list[0] if system.is_compound else system
    described = (flat.source_crs if flat.is_bound and flat.source_crs else flat).to_json_dict()
    if described.get("conversion", {}).get("method", {}).get("name") != "Oblique Stereographic":
        return {}
    described["conversion"]["method"] = {"name": "Stereographic"}
    comment = "CF has no oblique stereographic projection. This is the nearest; crs_wkt is exact."
    return {**pyproj.CRS.from_json_dict(described).to_cf(), "comment": comment}


def compass(east: float, north: float) -> str:
    return COMPASS[round(np.degrees(np.arctan2(east, north)) / 45) % 8]


def unwrapped(longitude: Floats, middle: float = 0.0) -> Floats:
    """The same longitudes, within half a turn of `middle`."""
    return (longitude - middle + 180) % 360 - 180 + middle


def outer_edges(axis: Floats) -> tuple[float, float]:
    """Where an axis's first cell starts and its last one ends, given the cells' centres."""
    return 1.5 * axis[0] - 0.5 * axis[1], 1.5 * axis[-1] - 0.5 * axis[-2]


@lru_cache(32)
def _transformer(source: str, target: str) -> "pyproj.Transformer":
    """Finding one in PROJ's database takes far longer than using it."""
    import pyproj

    return pyproj.Transformer.from_crs(source, target, always_xy=True)


def _transform(
    source: str | None, target: str | None, first: Floats, second: Floats
) -> tuple[Floats, Floats]:
    first, second = np.asarray(first, float), np.asarray(second, float)
    if source is None or target is None or source == target:
        scale = _site_unit(source) / _site_unit(target)
        return (first, second) if scale == 1 else (scale * first, scale * second)
    transformer = _transformer(source, target)
    # pyproj mistakes an array of one element for a scalar; a list it leaves alone.
    if first.size == 1:
        a, b = transformer.transform(first.ravel().tolist(), second.ravel().tolist())
        return np.reshape(a, first.shape), np.reshape(b, first.shape)
    return transformer.transform(first, second)
