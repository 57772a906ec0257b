"""Cut the bundled cases' terrain out of NOAA's ETOPO5.

apt-get download ferret-datasets && dpkg -x ferret-datasets_*.deb ferret
python data/export_terrain.py ferret/usr/share/ferret-vis/data/etopo5.cdf
"""

import sys
from pathlib import Path

import xarray as xr

HERE = Path(__file__).parent
# West, south, east and north, in degrees.
BOUNDS = {"germany_pm10": (5, 46.5, 16, 55.5), "lombardy_no2": (8, 44.2, 12, 47)}
ABOUT = {
    "title": "Terrain at 5 minutes of arc",
    "source": "ETOPO5, NOAA National Geophysical Data Center, as distributed with NOAA's Ferret",
    "comment": "A cut-out, with the sea floor raised to sea level.",
    "Conventions": "CF-1.11",
}


def write_terrain(relief: xr.DataArray, bounds: tuple[float, ...], path: Path) -> None:
    west, south, east, north = bounds
    part = relief.sel(ETOPO05_X=slice(west, east), ETOPO05_Y=slice(south, north))
    axes = {
        name: (name, part[old].values, {"standard_name": standard, "units": units})
        for name, old, standard, units in (
            ("lat", "ETOPO05_Y", "latitude", "degrees_north"),
            ("lon", "ETOPO05_X", "longitude", "degrees_east"),
        )
    }
    # A coast's cells would otherwise be drawn down by the depth of the sea beside them.
    heights = part.values.clip(0).round().astype("i2")
    described = {"standard_name": "surface_altitude", "units": "m"}
    terrain = xr.Dataset({"altitude": (("lat", "lon"), heights, described)}, axes, ABOUT)
    plain = {name: {"_FillValue": None} for name in axes}
    terrain.to_netcdf(path, encoding={"altitude": {"zlib": True}, **plain})


if __name__ == "__main__":
    with xr.open_dataset(sys.argv[1]) as world:
        for folder, box in BOUNDS.items():
            write_terrain(world["ROSE"], box, HERE / folder / "terrain.nc")
