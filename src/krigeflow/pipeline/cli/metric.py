"""`krigeflow metric`: the space-time metrics that a law of the covariance admits."""

import textwrap

import click

_HEADINGS = {"any": "For any profile of Δp", "exponential": "For the profile exp(-Δp²) alone"}


@click.command(context_settings={"ignore_unknown_options": True})
@click.argument("operator")
@click.option(
    "--set",
    "given",
    multiple=True,
    metavar="NAME=VALUE",
    help='The value of a coefficient, such as "a=3 m/s".',
)
@click.option(
    "--dimensions",
    type=click.IntRange(1, 3),
    help="Spatial axes.  [default: as many as the law needs]",
)
@click.option(
    "--seconds",
    type=click.FloatRange(0, min_open=True),
    default=30,
    show_default=True,
    help="The longest that it may take.",
)
def metric(operator: str, given: tuple[str, ...], dimensions: int | None, seconds: float) -> None:
    """Find the metrics under which a covariance obeys OPERATOR C = 0.

    Write it in dt, dx, dy, dz and their repeats, as in "dt + a*dx + b*dy". Its coefficients may
    hold the lags t, x, y and z.
    """
    from krigeflow.models import metrics_of_law
    from krigeflow.models.description import flow_style

    values = {name.strip(): value for name, _, value in (own.partition("=") for own in given)}
    found = metrics_of_law(operator, values, dimensions, seconds)
    if not found.families:
        click.echo("This law admits no metric, for a general profile or for the exponential.")
    for profile, heading in _HEADINGS.items() if found.families else ():
        click.echo(f"{heading}:")
        if not (families := [own for own in found.families if own.profile == profile]):
            click.echo("  No metric.\n" if profile == "any" else "  No further metric.\n")
        for own in families:
            click.echo(f"  Δp² = {own.metric}")
            lines = [f"{', '.join(own.constants)} may be chosen freely."] * bool(own.constants)
            click.echo(textwrap.indent(textwrap.fill(" ".join([*lines, own.verdict]), 96), " " * 4))
            if own.example:
                click.echo(f"    Example: Δp² = {own.example}")
            if own.spec:
                click.echo(f"    model: {flow_style(own.spec, 15)}")
            click.echo()
    if not found.complete:
        click.echo(
            "Only plane waves and linear metrics were sought, as the general case is too hard."
        )
