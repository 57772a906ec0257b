"""`krigeflow check`: validate a case, read its data, and say what was read."""

import json
import logging
from pathlib import Path

import click


@click.command()
@click.argument("case_file", metavar="CASE", type=click.Path(path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print the findings as JSON.")
def check(case_file: Path, as_json: bool) -> None:
    """Validate CASE, read its data, and say what was read."""
    from krigeflow.config.case import load_case
    from krigeflow.ingest import describe, read_observations
    from krigeflow.ingest.sufficiency import shortcomings

    case = load_case(case_file)
    if case.data.needs_retrieval:
        from krigeflow.ingest.arpa import describe_plan, plan

        planned = plan(case.data)
        click.echo(
            json.dumps({"retrieve": planned}, indent=2) if as_json else describe_plan(planned)
        )
        return
    # The account lists every warning, so the log need not repeat them.
    log = logging.getLogger("krigeflow.ingest")
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        observations, account = read_observations(case.data, case.covariates)
    finally:
        log.setLevel(level)
    findings = account.to_dict()
    findings["warnings"] += shortcomings(observations)
    click.echo(json.dumps(findings, indent=2) if as_json else describe(findings))
