"""Writes the SIMULATED data sets of this folder and their true plume statistics.

It uses nothing of krigeflow, so that the truth is independent of what it tests.
"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.spatial.distance import cdist
from scipy.special import roots_genlaguerre

SEED = 1997


def milan(folder):
    """Myers's case study 3, which leaves k1 open: here k1 = 180, k2 = 220 and k3 = 70."""
    random = np.random.default_rng(SEED)
    corner, hours = np.array([494e3, 5014e3]), np.arange(744)
    stations = corner + random.uniform(1e3, 39e3, (18, 2)).round()
    axis = 500 + 1e3 * np.arange(40)
    cells = corner + np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    x = cdist(*[np.vstack([stations, cells])] * 2) / 4414
    y = np.abs(hours - hours[:, None]) / 8.22

    def g(v):
        return (2.7 / (2.7 + v)) ** 3

    def correlated(matrix, *copies):
        return random.normal(size=(*copies, len(matrix))) @ np.linalg.cholesky(matrix).T

    cycle = 10 * np.cos(2 * np.pi * (hours - 21) / 24) + 8 * np.cos(2 * np.pi * (hours - 8) / 12)
    field = (90 + cycle + correlated(70 * g(y)))[:, None] + correlated(220 * g(x))
    # g(x + y) is a gamma mixture of exp(-a x) exp(-a y), each of which is Markov in time.
    nodes, weights = roots_genlaguerre(24, 2)
    for a, share in zip(nodes / 2.7, weights / weights.sum(), strict=True):
        shocks, memory = correlated(np.exp(-a * x), len(hours)), np.exp(-a / 8.22)
        shocks[1:] *= np.sqrt(1 - memory**2)
        field += np.sqrt(180 * share) * lfilter([1], [1, -memory], shocks, axis=0)

    names = pd.Index([f"SIM{number:02d}" for number in range(1, 19)], name="station")
    times = pd.date_range("1997-08-01", periods=len(hours), freq="h", name="time")
    write(pd.DataFrame(stations, names, ["x", "y"]), folder / "milan_simulated_stations.csv", "%d")
    write(pd.DataFrame(field[:, :18], times, names), folder / "milan_simulated_no2.csv", "%.1f")
    values = np.where(field[:, 18:] > 110, field[:, 18:], 0)
    area, total = 1e6 * (values > 0).sum(axis=1), 1e6 * values.sum(axis=1)
    truth = pd.DataFrame({"threshold": 110, "area": area, "total": total}, times)
    truth["mean"] = truth.total / truth.area
    for name, coordinate in zip("xy", cells.T, strict=True):
        truth[f"centroid_{name}"] = 1e6 * values @ coordinate / truth.total
    for name in ("area", "total"):
        truth[f"{name}_rate"] = np.gradient(truth[name], 1 / 24)
    write(truth, folder / "milan_simulated_truth.csv", "%.7g")


class Spill:
    """10 kg dissolved at one point of a uniform aquifer: carried, dispersed and slowly degraded.

    Metres, days since the spill, and µg/l.
    """

    start = pd.Timestamp("2017-01-01")
    source, bearing, speed = np.array([40.0, 70.0]), 70.0, 0.1
    dispersion, decay = np.array([0.3, 0.075]), 4e-4
    porosity, thickness, milligrams = 0.25, 8.0, 1e7

    @property
    def axes(self):
        east, north = np.sin(np.radians(self.bearing)), np.cos(np.radians(self.bearing))
        return np.array([[east, north], [-north, east]])

    def centre(self, days):
        return self.source + self.speed * days[:, None] * self.axes[0]

    def variances(self, days):
        return 2 * self.dispersion * days[:, None]

    def footprint(self, days):
        return 2 * np.pi * np.sqrt(self.variances(days).prod(axis=1))

    def peak(self, days):
        water = self.porosity * self.thickness * self.footprint(days)
        return self.milligrams * np.exp(-self.decay * days) / water

    def concentration(self, points, days):
        offsets = (points - self.centre(days)) @ self.axes.T
        return self.peak(days) * np.exp(-(offsets**2 / self.variances(days)).sum(axis=1) / 2)

    def statistics(self, days, threshold):
        """The plume is an ellipse, over which a Gaussian's integrals have closed forms."""
        depth = np.log(self.peak(days) / threshold)
        area = self.footprint(days) * depth
        total = self.footprint(days) * (self.peak(days) - threshold)
        spreads = np.sqrt(self.variances(days) * (1 - depth / np.expm1(depth))[:, None])
        columns = {
            "area": area,
            "total": total,
            "mean": total / area,
            "mass": 1e-6 * total * self.porosity * self.thickness,
            **dict(zip(["centroid_x", "centroid_y"], self.centre(days).T, strict=True)),
            **dict(zip(["spread_major", "spread_minor"], spreads.T, strict=True)),
        }
        return pd.DataFrame(columns).assign(orientation=self.bearing)


def groundwater(folder):
    """48 wells, each visited about quarterly, with errors of 10% and a limit of 1 µg/l."""
    random, spill = np.random.default_rng(SEED), Spill()
    along, across = np.meshgrid(np.linspace(-10, 330, 8), np.linspace(-65, 65, 6))
    layout = np.column_stack([along.ravel(), across.ravel()])
    wells = (spill.source + (layout + random.uniform(-1, 1, (48, 2)) * [18, 9]) @ spill.axes).round(
        1
    )
    names = pd.Index([f"SIM{number:02d}" for number in range(1, 49)], name="well")
    well, quarter = np.nonzero(random.random((48, 13)) < 0.8)
    days = 1095 + np.round(91.3 * quarter + random.uniform(-25, 25, len(well)))
    value = spill.concentration(wells[well], days) * np.exp(random.normal(0, 0.1, len(well)))
    samples = {
        "well": names[well],
        "date": (spill.start + pd.to_timedelta(days, "D")).strftime("%Y-%m-%d"),
        "solvent": [f"{v:.4g}" if v >= 1 else "<1" for v in value],
    }
    write(
        pd.DataFrame(wells, names, ["x", "y"]), folder / "groundwater_simulated_wells.csv", "%.1f"
    )
    write(pd.DataFrame(samples).set_index("well"), folder / "groundwater_simulated_samples.csv", "")

    corners = np.array([[-20, -70], [340, -70], [340, 70], [-20, 70], [-20, -70]])
    site = {
        "type": "Polygon",
        "coordinates": [(spill.source + corners @ spill.axes).round().tolist()],
    }
    feature = {"type": "Feature", "properties": {"name": "SIMULATED site"}, "geometry": site}
    (folder / "groundwater_simulated_site.geojson").write_text(json.dumps(feature) + "\n")

    times = pd.date_range("2020-01-01", "2023-01-01", freq="3MS", name="time")
    days, tables = (times - spill.start).days.to_numpy(float), []
    rates = {name: f"{name}_rate" for name in ("area", "total", "mean", "mass")}
    rates |= {f"centroid_{axis}": f"velocity_{axis}" for axis in "xy"}
    for threshold in (10, 100):
        change = spill.statistics(days + 0.5, threshold) - spill.statistics(days - 0.5, threshold)
        table = spill.statistics(days, threshold).join(change[list(rates)].rename(columns=rates))
        table.insert(0, "threshold", threshold)
        tables.append(table.set_index(times))
    write(pd.concat(tables), folder / "groundwater_simulated_truth.csv", "%.6g")


def write(table, path, digits):
    text = table.to_csv(float_format=digits, date_format="%Y-%m-%dT%H:%M", lineterminator="\n")
    path.write_text(f"# SIMULATED data and not measurements\n{text}", encoding="utf-8")


if __name__ == "__main__":
    for make in (milan, groundwater):
        make(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent)
