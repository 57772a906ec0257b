"""SIMULATED monitoring sites whose plumes are known exactly.

Half of the kinds sum Gaussian puffs in uniform flow. The others solve flow and transport by finite
volumes in an uneven aquifer, which bends and fingers the plume. Lengths are drawn in units of the
plume's own length, and then scaled to anything from metres to kilometres.
"""

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from scipy import ndimage, sparse
from scipy.interpolate import RegularGridInterpolator
from scipy.sparse.linalg import splu

from krigeflow.core.arrays import Floats, Times

THRESHOLD = 10.0
ALONG, ACROSS = np.linspace(-0.5, 1.9, 193), np.linspace(-0.7, 0.7, 141)
STEPS, MAPPED = 21, slice(2, None, 4)
# Each is (aquifer, sources, history, visits, wells' layout).
KINDS = (
    ("even", 1, "shrinking", "quarterly", "transects"),
    ("uneven", 1, "steady", "quarterly", "stepped out"),
    ("even", 2, "steady", "irregular", "stepped out"),
    ("uneven", 1, "growing", "irregular", "transects"),
    ("even", 1, "cleaned up", "quarterly", "stepped out"),
    ("uneven", 2, "shrinking", "yearly", "stepped out"),
    ("even", 1, "growing", "quarterly", "stepped out"),
    ("uneven", 1, "cleaned up", "irregular", "stepped out"),
    ("even", 1, "steady", "yearly", "lattice"),
    ("uneven", 1, "shrinking", "quarterly", "lattice"),
    ("even", 2, "shrinking", "irregular", "transects"),
    ("uneven", 1, "steady", "irregular", "stepped out"),
)
# Each is (the history of each leak, background, visits).
WORKS = (
    (("steady", "shrinking"), 3.0, "quarterly"),
    (("rebound",), 0.0, "quarterly"),
    (("steady", "growing", "shrinking"), 0.0, "irregular"),
    (("rebound", "steady"), 2.0, "irregular"),
    (("steady",), 4.0, "quarterly"),
    (("steady", "steady", "cleaned up", "growing"), 2.5, "quarterly"),
    (("rebound", "shrinking"), 0.0, "quarterly"),
    (("steady", "rebound", "steady"), 1.5, "irregular"),
)


@dataclass(frozen=True)
class Site:
    """`samples` has well, date, x, y and conc. `truth` gives (date, point) at points in metres."""

    name: str
    samples: pd.DataFrame
    dates: Times
    truth: Callable[[Floats], Floats]
    aquifer: "Aquifer | None" = None


@dataclass(frozen=True)
class Aquifer:
    """A site's `heads` under a mean gradient of 1, and its `conductivity` as a share of the mean.

    Both are on (ALONG, ACROSS), in units of the plume's `length`. `turn` takes those to x and y.
    """

    heads: Floats
    conductivity: Floats
    length: float
    turn: Floats

    def placed(self, points: Floats) -> Floats:
        return self.length * (points @ self.turn.T + 5)

    def at(self, field: Floats, points: Floats) -> Floats:
        own = (points / self.length - 5) @ self.turn
        return RegularGridInterpolator((ALONG, ACROSS), field, bounds_error=False, fill_value=None)(
            own
        )

    def slopes(self, points: Floats) -> Floats:
        """Uphill, along x and y."""
        parts = np.gradient(self.heads, ALONG, ACROSS)
        return np.column_stack([self.at(own, points) for own in parts]) @ self.turn.T

    def readings(self, samples: pd.DataFrame, gradient: float, seed: int) -> pd.DataFrame:
        """At every visit, with seasons, an error of survey at each well, and one of reading."""
        random, points = np.random.default_rng(seed), samples[["x", "y"]].to_numpy()
        season = np.sin(2 * np.pi * pd.to_datetime(samples["date"]).dt.day_of_year / 365)
        fall, well = gradient * self.length, pd.factorize(samples["well"])[0]
        error = min(0.01, 0.02 * fall) * (
            random.normal(size=well.max() + 1)[well] + random.normal(size=len(well))
        )
        heads = 50 + fall * self.at(self.heads, points) + 0.3 * season + error
        return samples[["well", "date", "x", "y"]].assign(head=heads.round(3))


def read_site(folder: Path) -> Site:
    """One stored as `samples.csv` and `truth.npz`."""
    truth = np.load(folder / "truth.npz")
    field = _interpolator(truth["x"], truth["y"], truth["conc"].transpose(0, 2, 1))
    samples = pd.read_csv(folder / "samples.csv", dtype={"conc": str})
    return Site(folder.name, samples, truth["dates"].astype("M8[ns]"), lambda at: field(at).T)


def make_site(seed: int) -> Site:
    """The seed's remainder by 12 picks the kind."""
    random = np.random.default_rng(seed)
    aquifer, sources, history, visits, layout = KINDS[seed % len(KINDS)]
    places = [(0.0, 0.0, 1.0)]
    if sources == 2:
        aside = random.choice([-1, 1]) * random.uniform(0.12, 0.3)
        places.append((random.uniform(-0.1, 0.4), aside, 10 ** random.uniform(-1, 0)))
    fields, *ground = _plume(random, aquifer, places, history)
    fields *= 10 ** random.uniform(3.2, 4.7) / fields.max()
    count = int(random.integers(12, 61))
    wells = _wells(random, fields, places, layout, count)
    length, angle = 10 ** random.uniform(1.3, 3.6), random.uniform(0, 2 * np.pi)
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    days = np.linspace(0, 1826 * (2 if visits == "yearly" else 1), STEPS).round()
    at_wells = _interpolator(ALONG, ACROSS, fields)(wells)
    xy = (length * wells @ turn.T + 5 * length).round(3)
    field = _interpolator(ALONG, ACROSS, fields[MAPPED])
    return Site(
        f"{seed}: {aquifer}, {sources} source{'s' * (sources > 1)}, {history}, {visits}, "
        f"{len(wells)} wells, {length:.0f} m",
        _samples(random, xy, at_wells, days, visits),
        _dates(days[MAPPED]),
        lambda points: field((points - 5 * length) @ turn / length).T,
        Aquifer(*ground, length, turn),
    )


def make_works(seed: int) -> Site:
    """Separate leaks, each with its own cluster of wells, on a background that varies.

    A few wells lie scattered between the clusters. The seed's remainder by 8 picks the kind.
    """
    random = np.random.default_rng(seed)
    histories, background, visits = WORKS[seed % len(WORKS)]
    width, flow = random.uniform(2.5, 6), random.uniform(0, 2 * np.pi)
    ground = np.dstack(np.meshgrid(*[np.linspace(0, width, 40)] * 2))
    leaks, clusters = [], []
    for origin, history in zip(
        _apart(random, ground, np.ones(40 * 40), len(histories)), histories, strict=True
    ):
        source = [(0.0, 0.0, 1.0)]
        fields = _plume(random, random.choice(["even", "uneven"]), source, history)[0]
        fields *= 10 ** random.uniform(2.3, 4.2) / fields.max()
        length, angle = random.uniform(0.5, 1.2), flow + random.normal(0, 0.3)
        turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
        wells = _wells(random, fields, source, "stepped out", int(random.integers(10, 29)))
        clusters.append(origin + length * wells @ turn.T)
        leaks.append((_interpolator(ALONG, ACROSS, fields), origin, turn / length))
    waves, phases = random.normal(0, 1.2, (2, 50)), random.uniform(0, 2 * np.pi, 50)
    scatter, metres = random.uniform(0.1, 0.35), 10 ** random.uniform(2, 3.5)

    def everything(points: Floats) -> Floats:
        natural = background * np.exp(scatter * np.cos(points @ waves + phases).sum(axis=1) / 5)
        return natural[:, None] + sum(field((points - at) @ axes) for field, at, axes in leaks)

    wells = np.vstack([*clusters, random.uniform(-0.5, width + 0.5, (random.integers(4, 13), 2))])
    days = np.linspace(0, 1826, STEPS).round()
    return Site(
        f"{seed}: {', '.join(histories)}; background {background:g}, {len(wells)} wells",
        _samples(random, (metres * wells).round(3), everything(wells), days, visits),
        _dates(days[MAPPED]),
        lambda points: everything(points / metres).T[MAPPED],
    )


def _interpolator(x: Floats, y: Floats, fields: Floats) -> RegularGridInterpolator:
    return RegularGridInterpolator(
        (x, y), np.moveaxis(fields, 0, -1), bounds_error=False, fill_value=0.0
    )


def _dates(days: Floats) -> Times:
    return (np.datetime64("2015-01-01") + days.astype("m8[D]")).astype("M8[ns]")


def _plume(
    random: np.random.Generator, aquifer: str, places: list, history: str
) -> tuple[Floats, ...]:
    """As (time, along, across), and then the heads and the conductivities.

    In a unit of time the water moves one unit of length.
    """
    decay, size = random.uniform(3.5, 7), random.uniform(0.015, 0.045)
    spreading = random.uniform(0.012, 0.035), random.uniform(0.0015, 0.005)
    start = random.uniform(0.2, 0.35) if history == "growing" else random.uniform(0.7, 1.3)
    step = random.uniform(0.5, 0.9) / (STEPS - 1)
    fading = {"shrinking": random.uniform(1.5, 4), "cleaned up": 10.0}.get(history, 0.0)
    first = round(start / step)
    ages = step * np.arange(first + STEPS)
    strength = np.exp(-fading * np.maximum(ages - ages[first + 3 * (history == "cleaned up")], 0))
    # Treatment speeds up the decay everywhere.
    decays = decay + 7.0 * (history == "cleaned up") * (ages > ages[first + 3])
    if history == "rebound":
        # Pumping starves the source for a while, and then stops.
        pumped = np.interp(ages, ages[first + np.array([1, 9, 12, 18])], [0, 1, 1, 0.15])
        strength, decays = np.exp(-4 * pumped), decay + 7.0 * pumped
    x, y = np.meshgrid(ALONG, ACROSS, indexing="ij")
    if aquifer == "uneven":
        source = sum(w * np.exp(-((x - a) ** 2 + (y - b) ** 2) / 2 / size**2) for a, b, w in places)
        factorised, *ground = _transport(random, spreading, step / 3)
        solve, field, fields = factorised.solve, 0 * x.ravel(), []
        for now, rate in zip(strength, decays, strict=True):
            for _ in range(3):
                field = solve(field * np.exp(-rate * step / 3) + now * source.ravel())
            fields.append(field.reshape(x.shape))
        return np.maximum(fields[first:], 0), *ground
    fields, lost = [], np.cumsum(decays) * step
    for age, gone in zip(ages[first:], lost[first:], strict=True):
        edges = age * np.linspace(0, 1, 151) ** 2
        lag = (edges[1:] + edges[:-1]) / 2
        left = np.interp(age - lag, ages, strength) * np.exp(
            np.interp(age - lag, ages, lost) - gone
        )
        wide = [size**2 + 2 * alpha * lag for alpha in spreading]
        mass = left * np.diff(edges) / np.sqrt(wide[0] * wide[1])
        fields.append(
            sum(
                w
                * mass
                * np.exp(-((ALONG[:, None] - a - lag) ** 2) / 2 / wide[0])
                @ np.exp(-((ACROSS[:, None] - b) ** 2) / 2 / wide[1]).T
                for a, b, w in places
            )
        )
    return np.array(fields), -x, np.ones(x.shape)


def _transport(random: np.random.Generator, spreading: tuple[float, float], step: float):
    """The factorised implicit step of transport in a lognormal aquifer, and that aquifer."""
    shape, widths = (len(ALONG), len(ACROSS)), (ALONG[1] - ALONG[0], ACROSS[1] - ACROSS[0])
    texture = ndimage.gaussian_filter(random.normal(size=shape), random.uniform(3, 10), mode="wrap")
    conductivity = np.exp(random.uniform(0.6, 1.3) * texture / texture.std()).ravel()
    cell = np.arange(conductivity.size).reshape(shape)
    faces = [(cell[:-1].ravel(), cell[1:].ravel()), (cell[:, :-1].ravel(), cell[:, 1:].ravel())]

    def exchange(a: Floats, b: Floats, forth: Floats, back: Floats) -> sparse.coo_array:
        rows, columns = np.r_[a, b, b, a], np.r_[a, a, b, b]
        return sparse.coo_array((np.r_[forth, -forth, back, -back], (rows, columns)))

    links = [2 / (1 / conductivity[a] + 1 / conductivity[b]) for a, b in faces]
    flow = sum(
        exchange(*f, k / w**2, k / w**2) for f, k, w in zip(faces, links, widths, strict=True)
    )
    ends = 1e9 * np.isin(cell.ravel(), cell[[0, -1]])
    head = splu((flow + sparse.diags_array(ends)).tocsc()).solve(-ends * ALONG.repeat(shape[1]))
    change = sparse.diags_array(1 + 1e3 * (ends > 0))
    for (a, b), link, width, alpha in zip(faces, links, widths, spreading, strict=True):
        speed = link * (head[a] - head[b]) / width
        mixing = alpha / 2 / width
        forth, back = (step * (np.maximum(s, 0) + mixing) / width for s in (speed, -speed))
        change = change + exchange(a, b, forth, back)
    return splu(change.tocsc()), head.reshape(shape), conductivity.reshape(shape)


def _wells(
    random: np.random.Generator, fields: Floats, places: list, layout: str, count: int
) -> Floats:
    """Some near each source, and the rest as consultants drill them: in and around the plume."""
    ever = fields.max(axis=0) > THRESHOLD
    cells = np.stack(np.meshgrid(ALONG, ACROSS, indexing="ij"), axis=-1)
    near = [
        np.add((a, b), random.normal(0, (0.03, 0.02), (max(count // 12, 1), 2)))
        for a, b, _ in places
    ]
    rest = count - sum(map(len, near))
    low, high = cells[ever].min(axis=0) - 0.08, cells[ever].max(axis=0) + 0.08
    if layout == "stepped out":
        outside = ndimage.distance_transform_edt(~ever, (0.0125, 0.01))
        weights = [
            np.where(ever, np.log(fields.max(axis=0) + 1), 0),
            (outside > 0.02) & (outside < 0.2),
        ]
        counts = (round(0.55 * rest), rest - round(0.55 * rest))
        others = [_apart(random, cells, w, n) for w, n in zip(weights, counts, strict=True)]
    else:
        lines = max(round((rest * (0.8 if layout == "transects" else 1.8)) ** 0.5), 3)
        others = []
        for along, part in zip(
            np.linspace(low[0], high[0], lines), np.array_split(range(rest), lines), strict=True
        ):
            across = np.linspace(low[1], high[1], 2 * len(part) + 1)[1::2] * 1.2
            scatter = random.normal(0, 0.015 if layout == "transects" else 0.04, (len(part), 2))
            others.append(np.column_stack([np.full(len(part), along), across]) + scatter)
    return np.clip(np.vstack([*near, *others]), cells[1, 1], cells[-2, -2])


def _apart(random: np.random.Generator, cells: Floats, weights: Floats, count: int) -> Floats:
    """Drawn by weight, each the furthest of three tries from those before it."""
    shares = weights.ravel() / weights.sum()
    tries = cells.reshape(-1, 2)[random.choice(shares.size, (count, 3), p=shares)]
    chosen = [tries[0, 0]]
    for some in tries[1:]:
        chosen.append(some[np.linalg.norm(some[:, None] - chosen, axis=-1).min(axis=1).argmax()])
    return np.array(chosen) + random.normal(0, 0.003, (count, 2))


def _samples(
    random: np.random.Generator, xy: Floats, at_wells: Floats, days: Floats, visits: str
) -> pd.DataFrame:
    """Irregular visits also bring late wells, missed rounds and a limit that falls."""
    noise, rows = random.uniform(0.1, 0.35), []
    for well, series in enumerate(at_wells):
        when, limits = days[:: 2 if visits == "yearly" else 1], np.ones(len(days))
        if visits == "irregular":
            opened = random.uniform(0, 0.5) * days[-1] * (random.random() < 0.25)
            when = np.unique(random.uniform(opened, days[-1], random.integers(6, 20)).round())
            limits = np.select([when < 0.3 * days[-1], when < 0.7 * days[-1]], [5, 2], 0.5)
        true = np.exp(np.interp(when, days, np.log(series + 1e-9)))
        for date, value, limit in zip(
            _dates(when), true * np.exp(random.normal(0, noise, len(when))), limits, strict=False
        ):
            text = f"<{limit:g}" if value < limit else f"{float(f'{value:.3g}'):g}"
            rows.append((f"MW{well + 1:02}", str(date)[:10], *xy[well], text))
    return pd.DataFrame(rows, columns=["well", "date", "x", "y", "conc"])


def export(folder: Path, seed: int = 9) -> None:
    """The bundled site: samples, heads, a boundary, and the true plume inside the wells' hull."""
    site = make_site(seed)
    hull = shapely.MultiPoint(site.samples[["x", "y"]].to_numpy()).convex_hull
    side, (west, south, east, north) = (hull.area / 1e5) ** 0.5, hull.bounds
    cells = np.dstack(np.meshgrid(np.arange(west, east, side), np.arange(south, north, side)))
    true = site.truth(cells[shapely.contains_xy(hull, cells[..., 0], cells[..., 1])])
    above = side**2 * (true > THRESHOLD)
    columns = {"threshold": THRESHOLD, "area": above.sum(1), "total": (above * true).sum(1)}
    tables = {
        "samples": site.samples.rename(columns={"conc": "solvent"}).round({"x": 1, "y": 1}),
        "truth": pd.DataFrame({"time": site.dates, **columns}),
        "heads": site.aquifer.readings(site.samples, 0.004, seed).round({"x": 1, "y": 1}),
    }
    line = site.aquifer.placed(np.array([[0.35, -1.0], [0.35, 1.0]]))
    boundary = shapely.set_precision(
        shapely.LineString(line).intersection(hull.buffer(-2 * side)), 0.1
    )
    feature = {
        "properties": {"name": "boundary", "source": "SIMULATED"},
        "geometry": boundary.__geo_interface__,
    }
    text = json.dumps({"type": "Feature", **feature})
    (folder / "site_simulated_boundary.geojson").write_text(f"{text}\n", encoding="utf-8")
    for name, table in tables.items():
        text = table.to_csv(index=False, float_format="%.6g", lineterminator="\n")
        path = folder / f"site_simulated_{name}.csv"
        path.write_text(f"# SIMULATED data and not measurements\n{text}", encoding="utf-8")


if __name__ == "__main__":
    export(Path(__file__).parents[1] / "data" / "simulated")
