"""From a folder's results to copies for a GIS, and to the report."""

from krigeflow.core.notes import Note, issue
from krigeflow.pipeline.task import Task
from krigeflow.store.files.geopackage import write_geopackage
from krigeflow.store.files.geotiff import grid_system, write_geotiffs
from krigeflow.store.results.folder import CASE_RECORD, open_results


def export_maps(task: Task) -> None:
    store = task.on_disk
    for name in task.periods:
        with store.get(f"field/{name}.nc") as maps:
            write_geotiffs(maps, store.folder / "geotiff", name, store.provenance)


def export_outlines(task: Task) -> None:
    store = task.on_disk
    outlines = [store.folder / "plume" / f"{name}.geojson" for name in task.periods]
    system = grid_system(store.get(f"field/{task.periods[0]}.nc"))
    write_geopackage(outlines, store.folder / "plume.gpkg", system, store.provenance)


def write_report(task: Task) -> None:
    from krigeflow.report import build_report
    from krigeflow.report.headlines import headlines

    task.store.put(CASE_RECORD, {})
    results = open_results(task.on_disk.folder)
    build_report(results).save(results.folder)
    for line in headlines(results):
        issue(Note("finding", "run", line))
