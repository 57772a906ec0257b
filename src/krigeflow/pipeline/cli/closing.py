"""What `krigeflow run` says at the end: the warnings, the findings, the report, any errors."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from krigeflow.pipeline.runner.cases import Cases
from krigeflow.store.results.contents import current_notes


def complete(cases: Cases, with_warnings: bool = True) -> Iterator[str]:
    """For cases whose results are all current."""
    for name, (_, case) in cases.by_name.items():
        folder = cases.folder(name)
        notes = current_notes(folder, case.model_dump(mode="json"))
        warnings = [note.text for note in notes if note.kind == "warning"]
        yield ""
        if len(cases.folders) > 1:
            yield f"{case.name}:"
        if with_warnings:
            yield from (f"Warning: {text}" for text in warnings)
            yield from [""] * bool(warnings)
        yield from (note.text for note in notes if note.kind == "finding")
        unshown = ", which has warnings" * bool(warnings and not with_warnings)
        page = folder / "report.html"
        lead = "Start with the report" if page in cases.first_pages else "Its report"
        yield f"{lead}{unshown}:\n  {page}"
    for name in cases.overviews:
        yield f"\nStart with the overview:\n  {cases.folder(name) / 'report.html'}"


def partial(cases: Cases, logs: Sequence[str]) -> Iterator[str]:
    """The warnings of just the jobs with these logs. Other notes may be an earlier run's."""
    for name, (_, case) in cases.by_name.items():
        jobs = {Path(log).stem for log in logs if Path(log).parents[1].name == case.name}
        for note in current_notes(cases.folder(name), case.model_dump(mode="json"), jobs):
            if note.kind == "warning":
                yield f"Warning{f' in case {case.name}' * (len(cases.folders) > 1)}: {note.text}"
