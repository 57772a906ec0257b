"""An analysis written as the folder of results that a run would write."""

import re
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import pandas as pd

from krigeflow.config.case import Case
from krigeflow.config.kriging import KrigingMethod
from krigeflow.config.settings import Settings
from krigeflow.core.notes import collected
from krigeflow.data.ingest.account import Account
from krigeflow.errors import CaseError
from krigeflow.methods.local_plume import read_fitted
from krigeflow.pipeline.api.targets import places_and_times
from krigeflow.products.maps import Plan, predict_points
from krigeflow.products.maps.plausibility import check_maps
from krigeflow.products.maps.points import beside_targets
from krigeflow.products.maps.request import warn_of_site_units
from krigeflow.products.plume.promises import check_promises
from krigeflow.products.trends import station_trends
from krigeflow.store.files.notes import write_notes
from krigeflow.store.files.provenance import Provenance
from krigeflow.store.results.contents import has_regions
from krigeflow.store.results.folder import Results, open_results
from krigeflow.store.results.writing import ResultsWriter

if TYPE_CHECKING:
    from krigeflow.pipeline.api.analysis import Analysis

# Lists what a save wrote, which alone a later save may replace.
LISTING = "work/saved.txt"


def save_results(
    analysis: "Analysis", folder: Path, settings: Settings, points: Any, report: bool, export: Any
) -> Results:
    """An earlier save stays whole until this one is complete."""
    for key in (*KrigingMethod.model_fields, "lead"):
        if getattr(settings.kriging, key) != getattr(analysis.settings.kriging, key):
            raise CaseError(f"{key} is no key for this; give it to `analyse`, under `kriging`.")
    folder = folder.resolve()
    _require_replaceable(folder)
    if points is None and settings.kriging.points:
        points = pd.read_csv(settings.kriging.points)
    folder.parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix=f".{folder.name}.", dir=folder.parent) as scratch:
        draft = Path(scratch, "results")
        case = _case(analysis, settings, folder.name, points is not None, export)
        writer = ResultsWriter(
            draft, Provenance(case, {}, settings.seed, case["data"]["simulated"])
        )
        with collected() as notes:
            _write_model(analysis, writer, settings)
            _write_predictions(analysis, writer, settings, points)
            _write_exports(writer)
        # Any job's name would do, but that this one is in every case.
        all_notes = [*analysis.notes, *analysis._validated[1], *notes]
        write_notes(all_notes, draft / "work" / "notes" / "select_model.json")
        writer.case()
        if report:
            from krigeflow.report import build_report

            build_report(open_results(draft)).save(draft)
        (draft / LISTING).write_text("\n".join([*_files(draft), LISTING]), encoding="utf-8")
        folder.mkdir(exist_ok=True)
        # Entry by entry, as the folder may be the working directory.
        for entry in list(folder.iterdir()):
            shutil.move(entry, Path(scratch, f"earlier-{entry.name}"))
        for entry in list(draft.iterdir()):
            shutil.move(entry, folder / entry.name)
    return open_results(folder)


def _write_model(analysis: "Analysis", writer: ResultsWriter, settings: Settings) -> None:
    data = analysis.observations
    writer.measurements(data, analysis.account or Account.of(data))
    writer.trends(station_trends(data))
    writer.residuals(data, read_fitted(analysis.model).trend, analysis.settings)
    writer.variogram(analysis.variogram)
    writer.selection(analysis.model, analysis.selection)
    summary = {"model": analysis.model["name"], **analysis.validation}
    if settings.plume:
        cross_validation = analysis._winner.cross_validation(data, analysis.settings)
        summary["plume"] = check_promises(cross_validation, settings.plume.thresholds)
    writer.validation(summary)


def _write_predictions(
    analysis: "Analysis", writer: ResultsWriter, settings: Settings, points: Any
) -> None:
    data, predictor = analysis.observations, analysis.predictor
    predictor.announce()
    if points is not None:
        table = pd.DataFrame(points)
        predicted = predict_points(predictor, *places_and_times(table, data, settings))
        writer.points(beside_targets(table, predicted))
    if settings.validation.purpose == "gap_filling":
        writer.filled(predictor, data)
    if settings.kriging.window == "global":
        writer.dual_function(predictor)
    if not settings.kriging.grid:
        return
    plan = Plan.for_case(data, settings)
    plan.survey(data)
    check_maps(predictor, plan.grid, plan.times)
    if analysis.account:
        warn_of_site_units(data, analysis.account.to_dict(), settings)
    writer.periods(plan)
    for period in plan.periods:
        writer.field(predictor, plan.grid, period)
    if settings.indicators:
        check = analysis._winner.cross_validation(data, analysis.settings)
        writer.indicators(predictor, plan.grid, check, settings)
    if section := settings.plume:
        for period in plan.periods:
            writer.plume_period(predictor, plan.grid, period, section)
        writer.plume([period.name for period in plan.periods], section)
        writer.assessment(predictor, plan, section)
        if has_regions(writer.provenance.case):
            writer.regions(predictor, plan, section)


def _write_exports(writer: ResultsWriter) -> None:
    asked, fields = writer.provenance.case["export"], sorted(writer.folder.glob("field/*.nc"))
    if asked["geotiff"]:
        writer.geotiffs(fields)
    if asked["geopackage"]:
        writer.geopackage(sorted(writer.folder.glob("plume/*.geojson")), fields[0])


def _case(
    analysis: "Analysis", settings: Settings, name: str, has_points: bool, export: Any
) -> dict[str, Any]:
    """A case that would give these results from the folder's own files."""
    case = settings.model_dump(mode="json") | {"export": export}
    case["kriging"]["points"] = "points.csv" if has_points else None
    case["name"] = re.sub(r"^\W+|[^\w.-]+", "_", name)[:100] or "analysis"
    case["data"] = {"path": "observations.nc", "simulated": analysis.observations.simulated}
    return Case.parse(case).model_dump(mode="json")


def _require_replaceable(folder: Path) -> None:
    listing = folder / LISTING
    saved = listing.read_text(encoding="utf-8").splitlines() if listing.is_file() else []
    if folder.is_file() or (others := sorted(set(_files(folder)) - set(saved))):
        held = (
            "is a file" if folder.is_file() else f"holds {others[0]}, which no saved analysis wrote"
        )
        raise CaseError(f"{folder} {held}. Nothing was changed; choose a new or empty folder.")


def _files(folder: Path) -> list[str]:
    return [path.relative_to(folder).as_posix() for path in folder.rglob("*") if not path.is_dir()]
