"""The `krigeflow` command."""

from typing import Any

import click

from krigeflow.errors import KrigeflowError
from krigeflow.pipeline.cli.check import check
from krigeflow.pipeline.cli.init import init
from krigeflow.pipeline.cli.metric import metric
from krigeflow.pipeline.cli.models import models
from krigeflow.pipeline.cli.run import run
from krigeflow.pipeline.runner.exit_codes import exit_code
from krigeflow.version import __version__


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except KrigeflowError as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(exit_code(error))


@click.group(cls=_Commands, commands=[run, check, init, models, metric])
@click.version_option(__version__, prog_name="krigeflow")
def main() -> None:
    """Space-time kriging of monitoring data: maps, uncertainty and plume statistics."""
