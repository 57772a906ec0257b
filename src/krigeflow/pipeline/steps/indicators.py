"""From the model to the indicators of each period, and the stations' compliance."""

import numpy as np
import pandas as pd

from krigeflow.pipeline.task import Task
from krigeflow.products.indicators import (
    IndicatorPlan,
    compliance_table,
    map_periods,
    with_coverage,
)
from krigeflow.products.indicators.compliance import MARGIN, StationValues
from krigeflow.products.indicators.periods import ReportingPeriod
from krigeflow.products.maps.request import warn_of_site_units
from krigeflow.store.results.contents import REGION_TABLES

# Values that the case itself rules out are no measurements.
RULED_OUT = ("user", "range", "time")


def check_indicators(task: Task) -> None:
    assert task.settings.indicators
    _plan(task)
    regions = task.settings.indicators.regions
    warn_of_site_units(task.stored.described, task.store.get("account.json"), regions)


def map_indicators(task: Task) -> None:
    stored, settings, plan = task.stored, task.settings, _plan(task)
    check = task.get_candidate("work/selected.json").cross_validation(stored.validated, settings)
    maps, regions = map_periods(stored.posterior_at, plan, stored.described, settings)
    task.store.put("indicators.nc", with_coverage(maps, check, settings))
    quality = task.store.get("quality.csv")
    values = (
        _values(task, period, quality[quality["action"] == "held"]) for period in plan.periods
    )
    task.store.put("compliance.csv", compliance_table(plan, maps, values))
    for name, table in zip(REGION_TABLES, regions, strict=False):
        task.store.put(name, table)


def _plan(task: Task) -> IndicatorPlan:
    stored = task.stored
    return IndicatorPlan.of(stored.described, stored.plan.grid, task.settings, stored.timed)


def _values(task: Task, period: ReportingPeriod, held: pd.DataFrame) -> StationValues:
    data = task.stored.as_read(np.array([period.start - 2 * MARGIN, period.end + 2 * MARGIN]))
    stations = pd.Index(data.names).get_indexer(pd.Index(held["station"]))
    rows = data.rows_at(stations, held["time"].to_numpy("datetime64[ns]"))
    suspect, wrong = np.zeros((2, len(data) + 1), bool)
    suspect[rows], wrong[rows[held["test"].isin(RULED_OUT)]] = True, True
    kept = np.flatnonzero(~wrong[:-1])
    return StationValues(data.take(kept) if wrong[:-1].any() else data, suspect[kept])
