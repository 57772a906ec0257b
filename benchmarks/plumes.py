"""Plumes at wells with the defaults, against the truth of SIMULATED sites.

    python benchmarks/plumes.py [shared] [development] [works] [fresh] [fresh_works] [advice]

The `works` have several leaks, a background, clustered wells and rebound. The `fresh` sites had no
part in shaping the method. `shared` reads ../shared/data.
"""

import logging
import sys
import time
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

import krigeflow
from krigeflow.core.arrays import Floats
from krigeflow.data.ingest import as_observations
from krigeflow.methods.contract import Targets
from krigeflow.methods.registry import read_fitted
from krigeflow.products.maps import Plan
from krigeflow.products.plume.cells import Cells
from krigeflow.products.plume.network import advise
from plume_sites import THRESHOLD, Site, make_site, make_works, read_site

SHARED = Path(__file__).parents[2] / "shared" / "data"
DEVELOPMENT, FRESH = [*range(12), *range(1200, 1212)], range(3600, 3624)
WORKS, FRESH_WORKS = range(5000, 5008), range(7200, 7216)


def analysed(site: Site) -> krigeflow.Analysis:
    return krigeflow.analyse(
        krigeflow.read(site.samples, value="conc", crs="local", simulated=True)
    )


def score(site: Site) -> dict[str, float]:
    """Each figure is the median over the site's dates; `held` is the share of them."""
    began = time.process_time()
    analysis, times = analysed(site), [str(date)[:10] for date in site.dates]
    median = analysis.maps(times=times)["median"].stack(cell=("y", "x")).dropna("cell")
    cell = float(np.diff(np.unique(median.x))[0]) ** 2
    true = site.truth(np.column_stack([median.x, median.y]))
    table, found = analysis.plume(THRESHOLD, times=times).isel(threshold=0), {}
    for name, weights in (("area", 1), ("total", true)):
        known = cell * np.sum((true > THRESHOLD) * weights, axis=1)
        estimate, lower, upper = (table[name + end].values for end in ("", "_lower", "_upper"))
        some = known > 0
        found[name] = np.median(estimate[some] / known[some])
        found[f"{name}_held"] = np.mean((lower <= known * 1.000001) & (known <= upper * 1.000001))
        found[f"{name}_width"] = np.median(upper[some] / np.maximum(lower[some], 1e-9))
    mapped, real = median.values > THRESHOLD, true > THRESHOLD
    found["overlap"] = (mapped & real).sum() / (mapped | real).sum()
    found["seconds"] = time.process_time() - began
    figures = " ".join(f"{value:5.2f}" for value in found.values())
    print(f"{site.name:<72} {figures} {analysis.model['name']}", flush=True)
    return found


def summarise(name: str, table: pd.DataFrame) -> None:
    parts = [
        f"{label}: typical error {(table[key] - 1).abs().median():.1%}, "
        f"{table[key + '_held'].mean():.0%} held, "
        f"upper over lower {table[key + '_width'].median():.2f}"
        for label, key in (("area", "area"), ("mass", "total"))
    ]
    overlap = f"overlap {table.overlap.median():.2f}, at the least {table.overlap.min():.2f}"
    print(f"{name} ({len(table)} simulated sites): {'; '.join(parts)}; {overlap}\n", flush=True)


def advice(site: Site, tries: int = 4) -> Floats:
    """The width of the last area's interval with one more well, over that without.

    First for the advised well, then for wells at random. The parameters are held.
    """
    analysis, random = analysed(site), np.random.default_rng(0)
    data, last = analysis.observations, site.dates[-1:]
    grid = Plan.for_case(data, analysis.settings).grid
    found, cells = advise(analysis.predictor, grid, last, THRESHOLD), Cells.of(grid, 1600)
    gain = found.gain["gain"].stack(cell=("x", "y")).dropna("cell")
    chosen = [int(gain.argmax("cell")), *random.choice(len(gain), tries)]

    def width(samples: pd.DataFrame) -> float:
        given = as_observations(krigeflow.read(samples, value="conc", crs="local", simulated=True))
        predictor = read_fitted(analysis.model).condition(given, analysis.settings)
        seeds = np.random.SeedSequence(0).spawn(400)
        fields = predictor.sampler(Targets.lattice(cells.places, last)).fields(seeds)
        return float(np.ptp(np.quantile((fields > THRESHOLD) @ cells.sizes, [0.05, 0.95])))

    def with_well(x: float, y: float) -> pd.DataFrame:
        values = site.truth(np.array([[x, y]])).ravel() * random.lognormal(0, 0.2, len(site.dates))
        texts = [f"{value:.3f}" if value >= 1 else "<1" for value in values]
        new = {"well": "new", "date": site.dates.astype("M8[D]").astype(str), "conc": texts}
        return pd.concat([site.samples, pd.DataFrame(new | {"x": x, "y": y})])

    widths = np.array([width(with_well(*gain.cell.values[n])) for n in chosen])
    return widths / (width(site.samples) or np.nan)


def summarise_advice(sites: Iterable[Site]) -> None:
    ratios = np.array([advice(site) for site in sites])
    # Where the plume has gone, there is no interval to narrow.
    ratios = ratios[np.isfinite(ratios).all(axis=1)]
    advised, others = ratios[:, 0], ratios[:, 1:].mean(axis=1)
    print(
        f"One more well at {len(ratios)} simulated sites narrows the area's interval by "
        f"{1 - advised.mean():.1%} where advised, and by {1 - others.mean():.1%} at random. "
        f"The advised one does better at {np.sum(advised < others)} of them."
    )


def main(parts: Iterable[str] = ()) -> None:
    logging.disable(logging.WARNING)
    print(
        f"{'Estimate over truth, share held, upper over lower':<72} area{'':14}mass{'':14}overlap"
    )
    sites = {
        "shared": lambda: map(read_site, sorted((SHARED / "plumes").iterdir())),
        "development": lambda: map(make_site, DEVELOPMENT),
        "works": lambda: map(make_works, WORKS),
        "fresh": lambda: map(make_site, FRESH),
        "fresh_works": lambda: map(make_works, FRESH_WORKS),
    }
    tables = []
    for part in parts or [*sites, "advice"]:
        if part == "advice":
            summarise_advice(map(make_site, DEVELOPMENT[:12]))
        else:
            tables.append(pd.DataFrame(map(score, sites[part]())))
            summarise(part, tables[-1])
    if len(tables) > 1:
        summarise("all", pd.concat(tables))


if __name__ == "__main__":
    main(sys.argv[1:])
