"""What a case asks of its folder, and which of the notes there still hold.

A case is here the plain mapping that provenance records. This module is quick to import, as the
command and the Snakefile use it.
"""

import json
from collections.abc import Container, Mapping, Sequence
from pathlib import Path
from typing import Any

from krigeflow.core.notes import Note
from krigeflow.store.files.notes import read_notes

# The observations less those that the gate holds, which every later stage works from.
ADMITTED = "work/admitted.nc"
# Lists the secondaries that are ready for use.
SECONDARIES = "work/secondary.json"
REGION_TABLES = ("region_periods.csv", "region_days.csv")
CANDIDATE_JOBS = ("fit_model", "validate_model")
# Notes are listed in the order of the work.
JOB_ORDER = (
    *("retrieve_data", "ingest_data", "check_values", "check_request", "detrend_values"),
    *("estimate_variogram", "select_model", *CANDIDATE_JOBS, "cross_validate", "score_model"),
    "plan_maps",
)


def prepared_file(secondary: str) -> str:
    return f"work/secondary/{secondary}.nc"


def has_regions(case: Mapping[str, Any]) -> bool:
    return any((case["plume"] or {}).get(key) for key in ("regions", "periods"))


def has_indicator_regions(case: Mapping[str, Any]) -> bool:
    return bool((case.get("indicators") or {}).get("regions"))


def fills_gaps(case: Mapping[str, Any]) -> bool:
    return bool(case["validation"]["purpose"] == "gap_filling")


def optional_jobs(case: Mapping[str, Any]) -> dict[str, bool]:
    """Whether the case asks for each of the jobs that not every case has."""
    kriging, export = case["kriging"], case.get("export", {})
    return {
        "retrieve_data": case["data"]["path"] is None,
        **dict.fromkeys(("plan_maps", "krige_period", "gather_maps"), bool(kriging["grid"])),
        "audit_maps": bool(kriging["grid"]),
        "fill_gaps": fills_gaps(case),
        "krige_points": bool(kriging["points"]),
        "save_dual_function": kriging["window"] == "global",
        **dict.fromkeys(("measure_plume", "gather_plume", "assess_plume"), bool(case["plume"])),
        "average_regions": has_regions(case),
        **dict.fromkeys(("check_indicators", "map_indicators"), bool(case.get("indicators"))),
        **dict.fromkeys(("ingest_heads", "map_flow"), bool(case.get("flow"))),
        "export_maps": export.get("geotiff", False),
        "export_outlines": export.get("geopackage", False),
    }


def unwanted_results(case: Mapping[str, Any]) -> list[str]:
    """Files and folders that an earlier form of the case may have left behind."""
    written = {
        "krige_period": ["field"],
        "fill_gaps": ["filled.nc", "filled.csv"],
        "krige_points": ["points.csv"],
        "save_dual_function": ["dual_function.nc"],
        "gather_plume": ["plume", "plume.csv", "plume.json", "time_above.nc"],
        "assess_plume": ["outlook.json", "network.csv", "new_station.nc"],
        "average_regions": ["regions.csv"],
        "map_indicators": ["indicators.nc", "compliance.csv"],
        "audit_maps": ["audit.json"],
        "map_flow": ["heads.nc", "flow.csv", "flow.nc", "flow.json"],
        "export_maps": ["geotiff"],
        "export_outlines": ["plume.gpkg"],
    }
    asked = optional_jobs(case)
    unwanted = [name for job, names in written.items() if not asked[job] for name in names]
    unwanted += ["discharge.csv"] * (not (case.get("flow") or {}).get("transects"))
    unwanted += ["secondary"] * (not case.get("secondary"))
    return unwanted + [*REGION_TABLES] * (not has_indicator_regions(case))


def current_notes(
    folder: Path, case: Mapping[str, Any], jobs: Container[str] | None = None
) -> list[Note]:
    """Each once, of all `jobs` or only of those named, as in `krige_period-2005`.

    The notes of dropped periods and stages, and of candidates that lost, are passed over.
    """
    asked, work = optional_jobs(case), folder / "work"
    listing = work / "periods.txt"
    periods = listing.read_text(encoding="utf-8").split() if listing.exists() else []
    found = {}
    for path in (work / "notes").glob("[!.]*.json"):
        job, _, part = path.stem.partition("-")
        current = asked.get(job, True) and (job in CANDIDATE_JOBS or part in ("", *periods))
        if current and (jobs is None or path.stem in jobs):
            found[path.stem] = read_notes(path)
    return notes_in_order(found, _selected_label(work))


def notes_in_order(by_job: Mapping[str, Sequence[Note]], selected: str | None) -> list[Note]:
    """Each once. Of the candidates' jobs, only those with the `selected` label count."""
    found = []
    for name in by_job:
        job, _, part = name.partition("-")
        if job not in CANDIDATE_JOBS or part == selected:
            found.append((JOB_ORDER.index(job) if job in JOB_ORDER else len(JOB_ORDER), name))
    notes: dict[str, Note] = {}
    for _, name in sorted(found):
        for note in by_job[name]:
            notes.setdefault(note.text, note)
    return list(notes.values())


def _selected_label(work: Path) -> str | None:
    """Names may repeat, so the selected candidate is known by its model and its scores."""

    def identity(path: Path) -> list[Any]:
        candidate = json.loads(path.read_bytes())["entry"]
        return [candidate[key] for key in ("name", "spec", "crps_by_unit")]

    if not (work / "selected.json").exists():
        return None
    selected = identity(work / "selected.json")
    validated = (work / "validated").glob("*.json")
    newest_first = sorted(validated, key=lambda path: -path.stat().st_mtime)
    return next((path.stem for path in newest_first if identity(path) == selected), None)
