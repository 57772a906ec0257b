"""From the model to maps and points."""

import json
from functools import partial
from pathlib import Path

import numpy as np

from krigeflow.core.arrays import digest
from krigeflow.core.notes import Notes
from krigeflow.data.ingest import TargetRows, read_targets
from krigeflow.kriging import DualFunction
from krigeflow.pipeline.stages import FINGERPRINT
from krigeflow.pipeline.task import Task
from krigeflow.products.maps import kriged_maps, predict_points, target_places
from krigeflow.products.maps.plausibility import check_maps
from krigeflow.products.maps.points import beside_targets
from krigeflow.products.maps.projections import time_flags, warn_of_projections
from krigeflow.store.files.dual import write_dual_function
from krigeflow.store.files.provenance import Provenance
from krigeflow.store.files.superseded import set_aside_others
from krigeflow.store.results.stores import table_with


def plan_maps(task: Task) -> None:
    stored, store = task.stored, task.store
    plan, times, excerpts = stored.plan, stored.latest_maps, stored.excerpts
    posterior = stored.posterior_at(times)
    ingredients = partial(excerpts.ingredients, task.cache) if excerpts else None
    fingerprints = plan.fingerprints(posterior, stored.model.trend, ingredients)
    posterior.announce()
    check_maps(posterior, plan.grid, times)
    # One choice for all periods, as their files must hold the same variables.
    leading = "median" if posterior.median_leads else "mean"
    evidence = stored.planned_evidence(task.cache)
    evidence.warn_of_thin_times(len(posterior.data.names))
    warn_of_projections(Notes("maps"), stored.timed, evidence.projection, "map")
    for period in plan.periods:
        own = evidence[np.searchsorted(evidence.times, period.times)]
        fingerprint = digest([fingerprints[period.name], own.usual, *own.columns.values()])
        store.put(FINGERPRINT.format(period=period.name), f"{leading} {fingerprint}")
    # In cells times times, by which jobs ask for resources.
    sizes = {period.name: plan.grid.size * len(period.times) for period in plan.periods}
    store.put("work/sizes.json", json.dumps(sizes))
    store.put("work/periods.txt", "\n".join(sizes))


def krige_period(task: Task) -> None:
    plan, leading = (
        task.stored.plan,
        task.store.get(FINGERPRINT.format(period=task.part)).split()[0],
    )
    period = plan.period(task.part)
    posterior = task.stored.posterior_at(period.padded).during(period.padded)
    maps = kriged_maps(
        posterior, plan.grid, period.times, leading == "median", task.settings.kriging.quantiles
    )
    task.store.put(
        f"field/{period.name}.nc", maps.with_evidence(task.stored.evidence(period.times))
    )


def gather_maps(task: Task) -> None:
    set_aside_others(task.on_disk.folder / "field", [f"{name}.nc" for name in task.periods])


def krige_points(task: Task, targets: TargetRows | None = None) -> None:
    """A notebook may give `targets` in place of the file that the case names."""
    data, settings = task.stored.for_targets, task.settings
    if targets is None:
        assert settings.kriging.points
        read = data, settings.covariates, task.conventions
        targets = read_targets(settings.kriging.points, task.data, *read)
    places = target_places(targets, data, settings)
    posterior = task.stored.posterior_for(targets)
    posterior.announce()
    predicted = predict_points(
        posterior, places, targets.times, settings.kriging.quantiles, targets.duration
    )
    projection = task.stored.projections(targets.times)
    warn_of_projections(Notes("points"), task.stored.timed, projection, "target")
    predicted = predicted.assign(**time_flags(projection, settings.kriging.lead))
    added = list(predicted.loc[:, "median":])
    task.store.put("points.csv", beside_targets(targets.rows, predicted), table_with(added))


def save_dual_function(task: Task) -> None:
    def write(function: DualFunction, path: Path, provenance: Provenance) -> None:
        write_dual_function(function, path, provenance, task.stored.model.trend.origin)

    task.store.put("dual_function.nc", task.stored.posterior.dual_function(), write)
