"""`krigeflow check`: validate a case, read its data, and say what was read."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from krigeflow.core.notes import collected, silenced
from krigeflow.errors import KrigeflowError
from krigeflow.pipeline.cli.entries import show_findings

if TYPE_CHECKING:
    from krigeflow.config.case import Case


@click.command()
@click.argument("case_file", metavar="CASE", type=click.Path(path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print the findings as JSON.")
def check(case_file: Path, as_json: bool) -> None:
    """Validate CASE, read its data, and say what was read."""
    show_findings(case_file, _examine, as_json)


def _examine(case: "Case") -> tuple[dict[str, Any], str]:
    from krigeflow.data.ingest import describe, read_observations
    from krigeflow.data.ingest.further import read_further, require_comparable
    from krigeflow.data.ingest.heads import read_heads
    from krigeflow.data.ingest.sufficiency import shortcomings
    from krigeflow.products.flow.discharge import mass_per_volume, read_transects
    from krigeflow.products.indicators import IndicatorPlan
    from krigeflow.products.maps import Plan
    from krigeflow.products.maps.request import check_request
    from krigeflow.products.plume.quantities import inventory_per_total

    if case.data.needs_retrieval:
        from krigeflow.data.ingest.remote.arpa import describe_plan, plan

        planned = plan(case.data)
        return {"retrieve": planned}, describe_plan(planned)
    # The account lists every warning, so the log need not repeat them.
    with silenced(), collected() as notes:
        observations, account = read_observations(case.data, case.covariates, case.rasters)
        further = {}
        for name, section in case.secondary.items():
            data, further[name] = read_further(f"secondary.{name}", section, observations)
            require_comparable(f"secondary.{name}", data, observations)
        if flow := case.flow:
            heads = read_heads(flow.heads, observations)
            if flow.transects:
                read_transects(flow.transects, observations.frame)
                mass_per_volume(
                    observations, flow.thickness or (case.plume and case.plume.thickness) or None
                )
        if case.plume:
            inventory_per_total(case.plume, observations.units, observations.coordinates.shape[1])
        obstacles = shortcomings(observations)
        try:
            if not obstacles:
                check_request(observations, case.data, case)
                if case.indicators:
                    IndicatorPlan.of(observations, Plan.for_case(observations, case).grid, case)
        except KrigeflowError as error:
            obstacles.append(f"A run would stop. {error}")
    findings = account.to_dict()
    findings["warnings"] += [note.text for note in notes if note.topic == "points"] + obstacles
    texts = [describe(findings)]
    for name, own in further.items():
        findings.setdefault("secondary", {})[name] = own.to_dict()
        texts.append(f"secondary.{name}: {describe(own.to_dict())}")
    if case.flow:
        findings["heads"] = {"wells": len(heads.names), "readings": len(heads)}
        texts.append(f"flow.heads: {len(heads):,} water levels at {len(heads.names):,} wells.")
    return findings, "\n\n".join(texts)
