"""Write the report's coasts and borders, and the bundled cases' masks, from Natural Earth.

npm pack world-atlas@2.0.2 && tar xzf world-atlas-2.0.2.tgz
python data/export_natural_earth.py package/countries-10m.json
"""

import json
import sys
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import shapely

HERE = Path(__file__).parent
WORLD = HERE.parent / "src" / "krigeflow" / "report" / "assets" / "natural_earth.npz"
MASKS = {"Germany": "germany_pm10/germany.geojson", "Ireland": "irish_wind/ireland.geojson"}
# In degrees: about a kilometre, against cells of ten or more.
MASK_TOLERANCE = 0.01
LAND, LAKE, BORDER = range(3)


class Topology:
    """A TopoJSON file, whose shapes are lists of shared arcs on a lattice of whole numbers."""

    def __init__(self, path: Path) -> None:
        content = json.loads(path.read_bytes())
        self.arcs = [np.cumsum(arc, axis=0) for arc in content["arcs"]]
        self.scale, self.origin = (np.array(v) for v in content["transform"].values())
        self.land, self.countries = (
            content["objects"][name]["geometries"] for name in ("land", "countries")
        )

    def line(self, arcs: list[int]) -> np.ndarray:
        """The arcs joined, with no jump at the date line."""
        parts = [self.arcs[arc] if arc >= 0 else self.arcs[~arc][::-1] for arc in arcs]
        points = np.vstack([parts[0], *(part[1:] for part in parts[1:])])
        points[:, 0] = np.unwrap(points[:, 0], period=round(360 / self.scale[0]))
        return points

    def degrees(self, arcs: list[int]) -> np.ndarray:
        return self.line(arcs) * self.scale + self.origin


def polygons(geometry: dict[str, Any]) -> list[list[list[int]]]:
    return [geometry["arcs"]] if geometry["type"] == "Polygon" else geometry["arcs"]


def write_world(world: Topology) -> None:
    lines = []
    for polygon in (polygon for geometry in world.land for polygon in polygons(geometry)):
        rings = [world.line(ring) for ring in polygon]
        # On the sphere Antarctica's coast may be listed as a hole; it alone goes round the globe.
        polar = [ring for ring in rings if ring[0, 0] != ring[-1, 0]]
        if polar:
            lines.append((LAND, max(polar, key=len)))
        else:
            lines += [(LAKE if place else LAND, ring) for place, ring in enumerate(rings)]
    owners = defaultdict(set)
    for number, country in enumerate(world.countries):
        for arc in (arc for polygon in polygons(country) for ring in polygon for arc in ring):
            owners[max(arc, ~arc)].add(number)
    lines += [(BORDER, world.line([arc])) for arc, sharing in owners.items() if len(sharing) > 1]
    steps = np.vstack([np.diff(points, axis=0, prepend=points[:1]) for _, points in lines])
    assert np.abs(steps).max() < 2**15
    np.savez_compressed(
        WORLD,
        kinds=np.array([kind for kind, _ in lines], "i1"),
        counts=np.array([len(points) for _, points in lines], "i4"),
        starts=np.array([points[0] for _, points in lines], "i4"),
        steps=np.ascontiguousarray(steps.T, "i2"),
        scale=world.scale,
        origin=world.origin,
    )


def write_mask(world: Topology, name: str, path: Path) -> None:
    country = next(item for item in world.countries if item["properties"]["name"] == name)
    rings = [[world.degrees(ring) for ring in polygon] for polygon in polygons(country)]
    whole = shapely.MultiPolygon([(outer, holes) for outer, *holes in rings])
    write_outline(whole, name, path)


def write_outline(whole: Any, name: str, path: Path, tolerance: float = MASK_TOLERANCE) -> None:
    shape = shapely.set_precision(whole.buffer(0).simplify(tolerance), 0.001)
    feature = {
        "type": "Feature",
        "properties": {"name": name, "source": "Natural Earth 1:10m, public domain"},
        "geometry": shapely.geometry.mapping(shape),
    }
    path.write_text(json.dumps(feature, separators=(",", ":")) + "\n", encoding="utf-8")


if __name__ == "__main__":
    topology = Topology(Path(sys.argv[1]))
    write_world(topology)
    for country_name, file in MASKS.items():
        write_mask(topology, country_name, HERE / file)
