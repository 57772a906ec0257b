"""`krigeflow check`: validate a case, read its data, and say what was read."""

import json
from pathlib import Path

import click

from krigeflow.core.notes import silenced
from krigeflow.errors import KrigeflowError


@click.command()
@click.argument("case_file", metavar="CASE", type=click.Path(path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print the findings as JSON.")
def check(case_file: Path, as_json: bool) -> None:
    """Validate CASE, read its data, and say what was read."""
    from krigeflow.config.case import load_case
    from krigeflow.ingest import describe, read_observations
    from krigeflow.ingest.sufficiency import shortcomings
    from krigeflow.mapping.request import check_request

    case = load_case(case_file)
    if case.data.needs_retrieval:
        from krigeflow.ingest.remote.arpa import describe_plan, plan

        planned = plan(case.data)
        click.echo(
            json.dumps({"retrieve": planned}, indent=2) if as_json else describe_plan(planned)
        )
        return
    # The account lists every warning, so the log need not repeat them.
    with silenced():
        observations, account = read_observations(case.data, case.covariates)
        obstacles = shortcomings(observations)
        try:
            if not obstacles:
                check_request(observations, case.data, case)
        except KrigeflowError as error:
            obstacles.append(f"A run would stop. {error}")
    findings = account.to_dict()
    findings["warnings"] += obstacles
    click.echo(json.dumps(findings, indent=2) if as_json else describe(findings))
