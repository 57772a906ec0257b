"""From the model to plume statistics."""

from typing import Any

import xarray as xr

from krigeflow.config.plume import PlumeSection
from krigeflow.core.arrays import Times
from krigeflow.core.notes import silenced
from krigeflow.methods.contract import Posterior
from krigeflow.pipeline.task import Task
from krigeflow.products.maps import Grid, Period
from krigeflow.products.maps.evidence import MEANINGS, Evidence
from krigeflow.products.maps.request import warn_of_site_units
from krigeflow.products.plume import (
    plume_maps,
    plume_outlines,
    plume_statistics,
    region_means,
    time_above,
)
from krigeflow.products.plume.exceeding import exceeding_stations
from krigeflow.products.plume.network import advise, is_visited
from krigeflow.products.plume.outlook import (
    has_outlook,
    plume_outlook,
    recent_span,
    warn_of_rebound,
)
from krigeflow.products.plume.regions import Stretches
from krigeflow.products.plume.statistics import SIMULATED_SIZE
from krigeflow.products.plume.summary import describe, warn_of_doubts
from krigeflow.products.plume.truth import compare_with_truth, with_truth
from krigeflow.products.plume.visits import interval_widths
from krigeflow.store.files.plume import read_truth
from krigeflow.store.files.superseded import set_aside, set_aside_others
from krigeflow.store.results.stores import table_with


def measure_plume(task: Task) -> None:
    """Its first two parts are functions of their own, as a notebook may want only one."""
    posterior = period_posterior(task)
    simulate_plume(task, posterior)
    map_plume(task, posterior)
    (grid, period), store = _where(task), task.store
    with store.get(f"plume/{task.part}.nc") as maps:
        days = time_above(maps.exceedance, grid, period, posterior.data)
        if posterior.data.is_survey:
            # Nothing is known of the days between surveys.
            days["time_above"].values[:] = days.attrs["days"] = float("nan")
        store.put(f"work/time_above/{task.part}.nc", days)
        outlines = plume_outlines(maps.exceedance, grid, Evidence.read(maps).columns, posterior)
        store.put(f"plume/{task.part}.geojson", outlines)


def period_posterior(task: Task) -> Posterior:
    padded = _where(task)[1].padded
    return task.stored.posterior_at(padded).during(padded)


def simulate_plume(task: Task, posterior: Posterior) -> None:
    statistics = plume_statistics(posterior, *_where(task), _section(task))
    task.store.put(
        f"work/plume_statistics/{task.part}.nc", statistics.assign(_evidence(task).variables)
    )


def map_plume(task: Task, posterior: Posterior) -> None:
    maps = plume_maps(posterior, *_where(task), _section(task).thresholds)
    task.store.put(f"plume/{task.part}.nc", maps.with_evidence(_evidence(task)))


def gather_plume(task: Task) -> None:
    store, table = task.store, joined_statistics(task)
    added = [name for name in MEANINGS if name in table]
    rows = table.to_dataframe(["time", "threshold"]).reset_index()
    flags = {name: bool for name in added if name != "stations"}
    store.put("plume.csv", rows.astype(flags), table_with(added))
    store.put("plume.json", describe(table) | {"truth": compare_with_truth(table)})
    parts = (store.get(f"work/time_above/{name}.nc") for name in task.periods)
    total = next(parts)
    for part in parts:
        total["time_above"].values += part["time_above"].values
        total.attrs["days"] += part.attrs["days"]
    store.put("time_above.nc", total)
    current = [f"{name}.{ending}" for name in task.periods for ending in ("nc", "geojson")]
    set_aside_others(task.on_disk.folder / "plume", current)


def joined_statistics(task: Task) -> xr.Dataset:
    """Those of all periods, set against any known truth."""
    parts = [task.store.get(f"work/plume_statistics/{name}.nc") for name in task.periods]
    table, truth = xr.concat(parts, "time"), _section(task).truth
    table = table.drop_vars(SIMULATED_SIZE, errors="ignore")
    warn_of_doubts(table)
    return with_truth(table, read_truth(truth)) if truth else table


def assess_plume(task: Task) -> None:
    plan, times, section = task.stored.plan, task.stored.latest_maps, _section(task)
    posterior = task.stored.posterior_at(times)
    evidence, trend, advice, widths = task.stored.evidence(times), None, None, None
    if len(sound := times[evidence.best & ~evidence.thin]):
        # The latest stretch cannot speak for the whole of a long record.
        if len(times) == len(plan.times):
            trend = _outlook(task, posterior, sound)
        with silenced():
            advice = advise(posterior, plan.grid, sound, section.thresholds[0])
            if advice and is_visited(posterior.data):
                widths = interval_widths(
                    task.stored.model, posterior, plan.grid, sound, section.thresholds[0]
                )
    savings = {"dropped_together": advice and advice.together, "interval_widths": widths}
    task.store.put("outlook.json", {"trend": trend, "has_advice": advice is not None} | savings)
    if advice:
        task.store.put("network.csv", advice.stations)
        task.store.put("new_station.nc", advice.gain)
        return
    for name in ("network.csv", "new_station.nc"):
        if (path := task.on_disk.folder / name).exists():
            set_aside(path)


def _outlook(task: Task, posterior: Posterior, times: Times) -> list[dict[str, Any]] | None:
    if not has_outlook(posterior.data, times):
        return None
    grid, data, trends = task.stored.plan.grid, posterior.data, task.stored.trends(task.cache)
    with silenced():
        outlook = plume_outlook(posterior, grid, times, _section(task), recent_span(trends)) or []
    warn_of_rebound(outlook, data.units)
    return [
        own | {"stations": exceeding_stations(trends, data, grid, own["threshold"])}
        for own in outlook
    ]


def average_regions(task: Task) -> None:
    stored, section = task.stored, _section(task)
    warn_of_site_units(stored.described, task.store.get("account.json"), section.regions)
    grid, times, excerpts = stored.plan.grid, stored.plan.times, stored.excerpts
    stretches = Stretches(stored.timed, excerpts.posterior) if excerpts else None
    means = region_means(stored.posterior_at(times[-1:]), grid, times, section, stretches)
    task.store.put("regions.csv", means, table_with(list(means.loc[:, "projection":])))


def _section(task: Task) -> PlumeSection:
    assert task.settings.plume
    return task.settings.plume


def _evidence(task: Task) -> Evidence:
    return task.stored.evidence(_where(task)[1].times)


def _where(task: Task) -> tuple[Grid, Period]:
    return task.stored.plan.grid, task.stored.plan.period(task.part)
