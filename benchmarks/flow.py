"""Direction, discharge and time to the standard, against the truth of SIMULATED sites.

    python benchmarks/flow.py [FIRST SEED] [SITES]

Half of the aquifers are uneven. The conductivity given is the one that carries the true flow of
water across the line. The figures marked "local" take instead the one where the plume crosses,
which sets the aquifer's unevenness apart from the error of the maps.

Time to the standard is judged on wells that decay at a steady rate.
"""

import logging
import sys

import numpy as np
import pandas as pd
import shapely

import krigeflow
from krigeflow.data.ingest import as_observations
from krigeflow.products.trends import station_trends
from plume_sites import KINDS, make_site

GRADIENT, THICKNESS = 0.004, 8.0


def score(seed: int) -> dict[str, float]:
    """Each error is the median over the site's dates, and each coverage their share."""
    site = make_site(seed)
    ground, times = site.aquifer, [str(date)[:10] for date in site.dates]
    hull = shapely.MultiPoint(site.samples[["x", "y"]].to_numpy()).convex_hull
    line = shapely.LineString(ground.placed(np.array([[0.2, -0.7], [0.2, 0.7]]))).intersection(hull)
    corners = np.array(line.segmentize(line.length / 400).coords)
    middles, normals = (corners[1:] + corners[:-1]) / 2, np.diff(corners, axis=0)[:, ::-1] * [1, -1]
    falls = -GRADIENT * np.sum(ground.slopes(middles) * normals, axis=1)
    water = ground.at(ground.conductivity, middles) * falls
    true = 1e-6 * THICKNESS * site.truth(middles) @ water
    flow = {"heads": ground.readings(site.samples, GRADIENT, seed), "transects": line}
    flow |= {"conductivity": f"{water.sum() / falls.sum()} m/d", "thickness": f"{THICKNESS} m"}
    flow["heads"] = krigeflow.read(flow["heads"], crs="local", units="m")
    data = krigeflow.read(site.samples, value="conc", crs="local", units="ug/l", simulated=True)
    analysis = krigeflow.analyse(data, flow=flow, kriging={"times": times})
    cells = np.dstack(np.meshgrid(*np.linspace(hull.bounds[:2], hull.bounds[2:], 80).T)).reshape(
        -1, 2
    )
    uphill = ground.slopes(cells[shapely.contains_xy(hull, *cells.T)]).mean(axis=0)
    found, mass = analysis.flow(), analysis.discharge()
    off = (np.degrees(np.arctan2(*-uphill)) - found["azimuth"] + 180) % 360 - 180
    local = 1e-6 * THICKNESS * site.truth(middles) @ falls * water.sum() / falls.sum()
    scores = {
        "uneven": KINDS[seed % len(KINDS)][0] == "uneven",
        "direction error": off.abs().median(),
        "direction held": (found["azimuth"] + off)
        .between(found["azimuth_lower"], found["azimuth_upper"])
        .mean(),
    }
    for name, own in {"discharge": true, "local discharge": local}.items():
        scores[f"{name} error"] = np.median(np.abs(mass["discharge"] / own - 1))
        scores[f"{name} held"] = np.mean(
            (mass["discharge_lower"] <= own) & (own <= mass["discharge_upper"])
        )
    return scores


def times_to_threshold(wells: int = 2000) -> dict[str, float]:
    random, rows, truths = np.random.default_rng(0), [], {}
    for well in range(wells):
        years = np.arange(-random.integers(8, 40), 1) / 4
        rate, left = random.uniform(0.1, 0.8), random.uniform(1, 15)
        values = 10 * np.exp(
            rate * (left - years) + random.normal(0, random.uniform(0.1, 0.4), len(years))
        )
        dates = pd.Timestamp("2024-01-01") + pd.to_timedelta((365.2425 * years).round(), "D")
        rows.append(
            pd.DataFrame({"well": f"W{well}", "x": well, "y": 0, "date": dates, "value": values})
        )
        truths[f"W{well}"] = left, np.log(2) / rate
    table = station_trends(as_observations(pd.concat(rows), crs="local"), 10).dropna(
        subset="years_to_threshold"
    )
    left, halving = np.transpose([truths[name] for name in table["station"]])
    return {
        "wells with a date": len(table) / wells,
        "time error": np.median(np.abs(table["years_to_threshold"] / left - 1)),
        "time held": np.mean(
            (table["years_to_threshold_lower"] <= left)
            & (left <= table["years_to_threshold_upper"])
        ),
        "half-life held": np.mean(
            (table["half_life_years_lower"] <= halving)
            & (halving <= table["half_life_years_upper"])
        ),
    }


def main(first: int = 9600, count: int = 24) -> None:
    logging.disable(logging.WARNING)
    table = pd.DataFrame({seed: score(seed) for seed in range(first, first + count)}).T.astype(
        float
    )
    print(table.round(2).to_string())
    for name, own in {
        "all": table,
        "even": table[table.uneven == 0],
        "uneven": table[table.uneven == 1],
    }.items():
        print(
            name,
            {
                k: round(float(own[k].median() if "error" in k else own[k].mean()), 3)
                for k in own.columns[1:]
            },
        )
    print({name: round(float(own), 3) for name, own in times_to_threshold().items()})


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
