"""From the user's files to observations, and an early look at what the case asks of them."""

from dataclasses import replace

from krigeflow.config.kriging import Raster
from krigeflow.config.plume import PlumeSection
from krigeflow.core.notes import Notes
from krigeflow.data.quality.copies import warn_of_copies
from krigeflow.pipeline.steps.further import with_secondaries
from krigeflow.pipeline.task import Task
from krigeflow.products.maps import request
from krigeflow.products.plume.quantities import inventory_per_total
from krigeflow.products.trends.table import OUTLOOK_COLUMNS, RECENT_COLUMNS
from krigeflow.store.files.geotiff import require_even_cells
from krigeflow.store.files.provenance import checksum
from krigeflow.store.incremental.measurements import store_measurements
from krigeflow.store.incremental.pieces import PieceReader
from krigeflow.store.results.stores import table_with

notes = Notes("data")


def retrieve_data(task: Task) -> None:
    from krigeflow.data.ingest.remote.arpa import retrieve

    folder = task.on_disk.folder
    retrieve(task.settings.data, folder / "cache", folder / "retrieved")


def ingest_data(task: Task) -> None:
    section, store = task.data, task.on_disk
    rasters = {name: Raster.model_validate(own) for name, own in task.derived["rasters"].items()}
    files = [*section.files(), *(raster.path for raster in rasters.values())]
    files += [file for own in task.settings.secondary.values() for file in own.files()]
    inputs = {str(file): checksum(file) for file in files}
    reader = PieceReader(section, task.derived["covariates"], rasters, inputs, task.cache)
    store = replace(store, provenance=replace(store.provenance, inputs=inputs))
    account = store_measurements(reader, task.derived["latest_values"], store).to_dict()
    further = {name: (own, own.same_quantity) for name, own in task.settings.secondary.items()}
    store.put("account.json", with_secondaries(account, further, store))


def check_request(task: Task) -> None:
    data = task.stored.validated
    section = PlumeSection(threshold=0, **task.derived["inventory"])
    inventory_per_total(section, data.units, data.coordinates.shape[1])
    warn_of_copies(data)
    check_targets(task)


def check_targets(task: Task) -> None:
    """The part of `check_request` that depends on the grid and the points."""
    stored, settings = task.stored, task.settings
    data = stored.for_targets if settings.kriging.points else stored.latest
    whole = stored.record or stored.whole
    request.check_request(data, task.data, settings, whole, task.conventions)
    if grid := settings.kriging.grid:
        request.warn_of_site_units(data, task.store.get("account.json"), grid.mask, grid)
    if settings.export.geotiff:
        require_even_cells(stored.plan.grid.axes[:2])


def find_trends(task: Task) -> None:
    record, plume = task.stored.record, task.settings.plume
    table = task.stored.trends(task.cache, plume.thresholds[0] if plume else None)
    censored = table["non_detects"] if record else task.stored.whole.censored
    if task.store.get("account.json")["non_detects"] and not censored.any():
        notes.warning(
            "The stations' trends and last values take non-detects as measured, so a change "
            "of limit can pass for a trend. `data.non_detects: censored` avoids that."
        )
    task.store.put("trends.csv", table, table_with([*RECENT_COLUMNS, *OUTLOOK_COLUMNS]))
