"""The gate for suspect values, on real records with faults put in, beside titanlib.

titanlib (`pip install titanlib`) is given every advantage: each of its two spatial tests is tried
with many settings on the very faults that it is scored on.
"""

import time
from collections.abc import Iterator
from importlib.util import find_spec
from itertools import product
from pathlib import Path

import numpy as np

import krigeflow
from krigeflow.config.quality import QualitySection
from krigeflow.core.coordinates import LONLAT
from krigeflow.data.ingest import as_observations
from krigeflow.data.observations import Observations
from krigeflow.data.quality.gate import Gate, Source

LOMBARDY = Path(__file__).parents[2] / "shared" / "data" / "lombardy_2018"
FACTORS = {1: 0.994, 4: 0.0025, 0.25: 0.0025, 1000: 0.001}
SEEDS = range(10)
# The share of untouched values that a setting of titanlib may flag.
MOST_FALSE = 0.006
# 5 to 40 stations, within 50 and 100 km; two rounds; no profile of height; scales from 10 km.
SCT_REACH = (5, 40, 5e4, 1e5, 2, 1000, 200.0, 1e4, 200.0)
FAULTY_STATIONS = 4
STUCK_DAYS, SHIFTED_DAYS = 14, 90


def actions(data: Observations) -> np.ndarray:
    """For each row: 0 if it passes, 1 if it is flagged, and 2 if it is held."""
    found = Gate(Source.of(data), QualitySection()).suspects()
    verdicts = np.zeros(len(data), int)
    verdicts[data.rows_at(found["station"].to_numpy(), found["time"].to_numpy())] = (
        1 + found["held"]
    )
    return verdicts


def factors(data: Observations, seed: int) -> np.ndarray:
    return np.random.default_rng(seed).choice(list(FACTORS), len(data), p=list(FACTORS.values()))


def shares(found: np.ndarray, factor: np.ndarray) -> str:
    return ", ".join(f"x{own:g} {found[factor == own].mean():.2%}" for own in FACTORS)


def lasting_faults(data: Observations, kind: str, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The values with a few stations faulty at the record's end, and which rows that changes."""
    random, value = np.random.default_rng(seed), data.value.copy()
    whole = np.flatnonzero(np.bincount(data.station) > 0.9 * len(data.times))
    days = STUCK_DAYS if kind == "stuck" else SHIFTED_DAYS
    faulty = np.zeros(len(data), bool)
    for station in random.choice(whole, FAULTY_STATIONS, replace=False):
        faulty[rows := np.flatnonzero(data.station == station)[-days:]] = True
        size = random.choice([2, 0.5]) ** (np.linspace(0, 1, days) if kind == "drift" else 1)
        value[rows] = value[rows[0]] if kind == "stuck" else value[rows] * size
    return value, faulty


def titanlib_flags(data: Observations) -> Iterator[tuple[str, np.ndarray]]:
    """Each setting and its flags, on logarithms less each station's median, which suit it best."""
    import titanlib

    logs = np.log(data.value + 5)
    logs -= np.array([np.median(logs[data.station == s]) for s in range(len(data.names))])[
        data.station
    ]
    lon, lat = data.frame.unproject(*data.coordinates.T[:2], LONLAT)
    days = np.split(np.arange(len(data)), np.flatnonzero(np.diff(data.time_index)) + 1)
    points = [
        titanlib.Points(lat[own], lon[own], np.zeros(len(own)))
        for own in (data.station[rows] for rows in days)
    ]
    for km, limit, least in product((30, 50, 80), (2, 2.5, 3, 4), (0.1, 0.15, 0.2, 0.25)):
        flags = [
            titanlib.buddy_check(at, logs[rows], [km * 1e3], [4], limit, -1, 0, least, 2)
            for at, rows in zip(points, days, strict=True)
        ]
        yield f"buddy_check {km} km, {limit}, {least}", np.concatenate(flags) == 1
    for noise, limit in product((0.2, 0.5), (8, 12, 16, 24)):
        flags = []
        for at, rows in zip(points, days, strict=True):
            each = [np.full(len(rows), own, float) for own in (limit, limit, noise)]
            flags.append(titanlib.sct(at, logs[rows], *SCT_REACH, *each)[0])
        yield f"sct {noise}, {limit}", np.concatenate(flags) == 1


def best_of_titanlib(data: Observations) -> None:
    factor = factors(data, SEEDS[0])
    faulty = data.with_values(data.value * factor)
    fair = [own for own in titanlib_flags(faulty) if own[1][factor == 1].mean() <= MOST_FALSE]
    name, flags = max(fair, key=lambda own: own[1][factor != 1].mean())
    print(f"  titanlib at its best ({name}), first seed: {shares(flags, factor)}")
    print(f"  krigeflow on that seed: {shares(actions(faulty) > 0, factor)}")


def main() -> None:
    if not LOMBARDY.exists():
        print(f"Skipped: there is no {LOMBARDY}.")
        return
    for name in ("PM10", "NO2"):
        files = {"path": LOMBARDY / "daily.csv", "stations": LOMBARDY / "stations.csv"}
        data = as_observations(krigeflow.read(**files, value=name))
        start, each = time.process_time(), [factors(data, seed) for seed in SEEDS]
        found = np.concatenate([actions(data.with_values(data.value * own)) for own in each])
        print(f"{name}: {len(found) / (time.process_time() - start):,.0f} values a second")
        print(f"  flagged or held: {shares(found > 0, np.concatenate(each))}")
        print(f"  held: {shares(found > 1, np.concatenate(each))}")
        for kind in ("stuck", "step", "drift"):
            sensors, values, others = [], [], []
            for seed in SEEDS:
                value, faulty = lasting_faults(data, kind, seed)
                flagged = actions(data.with_values(value)) > 0
                counts = np.bincount(data.station[faulty], flagged[faulty])
                # A week's worth, as a sound station may have a flag or two.
                sensors.append(np.sum(counts >= 7) / FAULTY_STATIONS)
                values.append(flagged[faulty].mean())
                others.append(flagged[~faulty].mean())
            print(
                f"  {kind}: {np.mean(sensors):.0%} of the sensors, {np.mean(values):.0%} of their "
                f"faulty values, and {np.mean(others):.2%} of all others"
            )
        if find_spec("titanlib"):
            best_of_titanlib(data)


if __name__ == "__main__":
    main()
