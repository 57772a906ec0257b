"""SIMULATED networks that are large enough to be tiled, and a search for jumps in their maps."""

import numpy as np
import pandas as pd

DESIGNS = ("regular", "gappy", "thinning", "clustered", "irregular", "clustered irregular")
WIDTH, STATIONS, DAYS, THIN_FROM = 4e5, 170, 34, 26
START = np.datetime64("2021-01-01", "s")


def table(design, seed=0):
    """Daily or at any time. A thinning network keeps three stations, which then read high."""
    random = np.random.default_rng(seed)
    places = random.uniform(0, WIDTH, (STATIONS, 2))
    if "clustered" in design:
        places[20:] = places[random.integers(4, size=STATIONS - 20)]
        places[20:] += random.normal(0, WIDTH / 60, (STATIONS - 20, 2))
    kept = random.random((DAYS, STATIONS)) < (1 if design in ("regular", "thinning") else 0.6)
    if design == "thinning":
        kept[THIN_FROM:, 3:] = False
    day, station = np.nonzero(kept)
    days = day + random.random(len(day)) * ("irregular" in design)
    waves = random.normal(size=(3, 60)) / np.array([[8e4], [8e4], [2]])
    phases = np.column_stack([places[station], days]) @ waves + random.uniform(0, 7, 60)
    value = 20 + np.cos(phases).sum(axis=1) / 2 + random.normal(0, 0.7, len(day))
    value += random.normal(0, 1, STATIONS)[station]
    value += 12 * (design == "thinning") * (day >= THIN_FROM)
    time = START + np.round(days * 86400).astype("m8[s]")
    x, y = places[station].T
    return pd.DataFrame({"station": station, "x": x, "y": y, "time": time, "value": value})


def largest_jump(predict, random, lines=12, nodes=120, suspects=3, halvings=14):
    """In deviations, of the mean or the deviation. `predict` gives both for places, (n, 2).

    The roughest stretches of some transects are halved many times: a slope vanishes, a jump stays.
    """

    def at(points):
        return np.reshape(predict(points.reshape(-1, 2)), (2, *points.shape[:-1]))

    def change(one, other):
        return np.abs(one - other).max(axis=0) / ((one[1] + other[1]) / 2)

    ends = random.uniform(-0.2 * WIDTH, 1.2 * WIDTH, (2, lines, 2))
    points = np.linspace(*ends, nodes, axis=1)
    steps = np.diff(values := at(points), axis=-1)
    padded = np.pad(steps, ((0, 0), (0, 0), (1, 1)), "edge")
    rough = np.abs(steps - (padded[..., 2:] + padded[..., :-2]) / 2).max(axis=0) / values[1, :, 1:]
    line, first = np.arange(lines)[:, None], np.argsort(-rough, axis=1)[:, :suspects]
    low, high = points[line, first], points[line, first + 1]
    for _ in range(halvings):
        below, middle, above = at(np.array([low, (low + high) / 2, high])).swapaxes(0, 1)
        lower = (change(below, middle) > change(middle, above))[..., None]
        low, high = np.where(lower, low, (low + high) / 2), np.where(lower, (low + high) / 2, high)
    return change(*at(np.array([low, high])).swapaxes(0, 1)).max()
