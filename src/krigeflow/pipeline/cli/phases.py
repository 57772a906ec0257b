"""How far each phase of a run has come, from the jobs that have started and ended."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from krigeflow.pipeline.runner.watching import ProgressFile

RULES_BY_PHASE = {
    "Reading": (
        "retrieve_data",
        "ingest_data",
        "check_values",
        "ingest_heads",
        "check_request",
        "check_indicators",
        "refuse_entry",
    ),
    "Trend and variogram": ("detrend_values", "estimate_variogram", "find_trends"),
    "Fitting": ("fit_model", "detrend_folds"),
    "Validating": ("validate_model", "select_model", "cross_validate", "score_model"),
    "Filling gaps": ("fill_gaps",),
    "Kriging": ("plan_maps", "krige_period", "gather_maps", "krige_points", "save_dual_function"),
    "Plume": ("measure_plume", "gather_plume", "assess_plume", "average_regions"),
    "Flow": ("map_flow",),
    "Indicators": ("map_indicators",),
    "Audit": ("audit_maps",),
    "Report": ("export_maps", "export_outlines", "write_report", "write_overview"),
}


@dataclass
class Phase:
    """`running` maps a job's number to its log, and `finished` lists the logs of those done."""

    name: str
    planned: dict[str, int] = field(default_factory=dict)
    started: dict[int, str] = field(default_factory=dict)
    running: dict[int, str] = field(default_factory=dict)
    finished: list[str] = field(default_factory=list)

    @property
    def total(self) -> int:
        """A period's jobs are planned only during the run, and count once they start."""
        rules = list(self.started.values())
        return sum(max(self.planned.get(r, 0), rules.count(r)) for r in RULES_BY_PHASE[self.name])

    def status(self) -> tuple[float, str]:
        """The jobs done, counting parts of those that run, and the same in words."""
        reports = [ProgressFile(log).read() for log in self.running.values()]
        within = [progress for progress in reports if progress]
        words = [f"{len(self.finished)} of {self.total} jobs"]
        words += [f"{p.what.lower()} {p.done:,} of {p.total:,}" for p in within[:1]]
        # A job may have several loops, so the end of one is not its own.
        return len(self.finished) + sum(0.9 * p.done / p.total for p in within), ", ".join(words)


class Phases:
    def __init__(self) -> None:
        self.all = [Phase(name) for name in RULES_BY_PHASE]

    def plan(self, jobs_by_rule: Mapping[str, int]) -> None:
        for phase in self.all:
            phase.planned = dict(jobs_by_rule)

    def start(self, number: int, rule: str, log: str) -> None:
        for phase in self.all:
            if rule in RULES_BY_PHASE[phase.name]:
                phase.started[number], phase.running[number] = rule, log

    def end(self, number: int, succeeded: bool) -> None:
        for phase in self.all:
            if (log := phase.running.pop(number, None)) and succeeded:
                phase.finished.append(log)
