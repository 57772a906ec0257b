"""An analysis written as the folder of results that a run would write."""

import json
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from krigeflow.config.case import Case
from krigeflow.config.kriging import KrigingMethod
from krigeflow.config.section import files_named
from krigeflow.config.validation import LATEST_VALUES
from krigeflow.errors import CaseError
from krigeflow.methods.case_settings import latest_values
from krigeflow.pipeline.api.objects import is_scratch
from krigeflow.pipeline.api.session import Session
from krigeflow.pipeline.api.targets import target_rows
from krigeflow.pipeline.stages import STAGES
from krigeflow.pipeline.steps import mapping, reading
from krigeflow.store.files.notes import write_notes
from krigeflow.store.files.provenance import Provenance
from krigeflow.store.incremental.measurements import store_observations
from krigeflow.store.results.contents import ADMITTED, optional_jobs
from krigeflow.store.results.folder import CASE_RECORD, Results, open_results
from krigeflow.store.results.stores import FolderStore, MemoryStore

# Lists what a save wrote, which alone a later save may replace.
LISTING = "work/saved.txt"
# Holds the rasters and shapes that were given in memory.
INPUTS = "inputs"


def save_results(done: Session, case: Case, folder: Path, points: Any, report: bool) -> Results:
    """Copy what is `done`, and run the other stages. An earlier save stays whole until the end."""
    for key in (*KrigingMethod.model_fields, "lead"):
        if getattr(case.kriging, key) != getattr(done.case.kriging, key):
            raise CaseError(f"{key} is no key for this; give it to `analyse`, under `kriging`.")
    folder = folder.resolve()
    _require_replaceable(folder)
    folder.parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix=f".{folder.name}.", dir=folder.parent) as scratch:
        draft = Path(scratch, "results")
        with _inputs_kept(case, draft, folder) as case:
            simulated = done.store.get("observations.nc").simulated
            recorded = _recorded(case, folder.name, simulated, points is not None)
            store = FolderStore(draft, Provenance(recorded, {}, case.seed, simulated))
            _write(done, case, store, points, report)
        (draft / LISTING).write_text("\n".join([*_files(draft), LISTING]), encoding="utf-8")
        folder.mkdir(exist_ok=True)
        # Entry by entry, as the folder may be the working directory.
        for entry in list(folder.iterdir()):
            shutil.move(entry, Path(scratch, f"earlier-{entry.name}"))
        for entry in list(draft.iterdir()):
            shutil.move(entry, folder / entry.name)
    return open_results(folder)


def _write(done: Session, case: Case, store: FolderStore, points: Any, report: bool) -> None:
    assert isinstance(done.store, MemoryStore)
    if points is not None:
        case = case.model_copy(update={"kriging": case.kriging.model_copy(update={"points": None})})
    session = Session(case, store, notes=done.continued().notes)
    done.store.copy_to(store, besides=["observations.nc", ADMITTED])
    most = (latest := latest_values(case)) or LATEST_VALUES
    store_observations(done.store.get("observations.nc"), most, store)
    if store_observations(done.store.get(ADMITTED), most, store, name=ADMITTED) and latest:
        # On disk, the residuals of a long record are kept by months too.
        session.run("detrend_values")
    session.run_part("check_request", reading.check_targets)
    asked = optional_jobs(store.provenance.case) | {"ingest_data": False, "write_report": False}
    for name in STAGES:
        if name == "krige_points" and points is not None:
            with session.task(name) as task:
                mapping.krige_points(task, target_rows(pd.DataFrame(points), task))
        elif asked.get(name, True) and not any(job.split("-")[0] == name for job in done.notes):
            session.run(name)
    for job, notes in session.notes.items():
        write_notes(notes, store.folder / "work" / "notes" / f"{job}.json")
    if report:
        session.run("write_report")
    else:
        store.put(CASE_RECORD, {})


def _recorded(case: Case, name: str, simulated: bool, has_points: bool) -> dict[str, Any]:
    """A case that would give these results from the folder's own files."""
    keys = case.model_dump(mode="json")
    keys["kriging"]["points"] = "points.csv" if has_points or case.kriging.points else None
    keys["name"] = re.sub(r"^\W+|[^\w.-]+", "_", name)[:100] or "analysis"
    keys["data"] = {"path": "observations.nc", "simulated": simulated}
    return Case.parse(keys).model_dump(mode="json")


@contextmanager
def _inputs_kept(case: Case, draft: Path, folder: Path) -> Iterator[Case]:
    """The case with its scratch files named where the folder will hold them.

    They are there from the start, as the stages read them, and go again if the save fails.
    """
    text, added = json.dumps(case.model_dump(mode="json")), []
    for file in filter(is_scratch, set(files_named(case).values())):
        final = folder / INPUTS / file.name
        added += [] if final.exists() else [final]
        for copy in (draft / INPUTS / file.name, final):
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, copy)
        text = text.replace(json.dumps(str(file)), json.dumps(str(final)))
    try:
        yield Case.parse(json.loads(text))
    except BaseException:
        for path in added:
            path.unlink()
        raise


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
