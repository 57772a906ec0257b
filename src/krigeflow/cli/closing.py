"""What `krigeflow run` says at the end: the warnings, the findings, the report, any errors."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from krigeflow.config.case import Case
from krigeflow.results.contents import current_notes


def complete(cases: Mapping[Path, Case], with_warnings: bool = True) -> Iterator[str]:
    """For cases, by their folders, whose results are all current."""
    for folder, case in cases.items():
        notes = current_notes(folder, case.model_dump(mode="json"))
        warnings = [note.text for note in notes if note.kind == "warning"]
        yield ""
        if len(cases) > 1:
            yield f"{case.name}:"
        if with_warnings:
            yield from (f"Warning: {text}" for text in warnings)
            yield from [""] * bool(warnings)
        yield from (note.text for note in notes if note.kind == "finding")
        unshown = ", which has warnings" * bool(warnings and not with_warnings)
        yield f"Start with the report{unshown}:\n  {folder / 'report.html'}"


def partial(cases: Mapping[Path, Case], logs: Sequence[str]) -> Iterator[str]:
    """The warnings of just the jobs with these logs. Other notes may be an earlier run's."""
    for folder, case in cases.items():
        jobs = {Path(log).stem for log in logs if Path(log).parents[1].name == case.name}
        for note in current_notes(folder, case.model_dump(mode="json"), jobs):
            if note.kind == "warning":
                yield f"Warning{f' in case {case.name}' * (len(cases) > 1)}: {note.text}"
