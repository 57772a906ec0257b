"""`krigeflow models`: list the covariance families, or describe one."""

import textwrap
from pathlib import Path

import click

_WIDTH = 100


@click.command()
@click.argument("name", required=False)
@click.option(
    "--plugin",
    "plugins",
    multiple=True,
    type=click.Path(path_type=Path),
    help="A Python file with families of your own, to include.",
)
def models(name: str | None, plugins: tuple[Path, ...]) -> None:
    """List the covariance families, or describe the one called NAME."""
    from krigeflow.models import load_plugins

    load_plugins(plugins)
    click.echo("\n".join(_listing() if name is None else _description(name)))


def _wrapped(label: str, text: str, indent: int) -> str:
    start = f"  {label}".ljust(indent - 1) + " " if label else " " * indent
    return (
        textwrap.fill(text, _WIDTH, initial_indent=start, subsequent_indent=" " * indent) or start
    )


def _listing() -> list[str]:
    from krigeflow.models import families
    from krigeflow.models.description import HEADINGS, paragraphs
    from krigeflow.models.equations import EQUATIONS

    lines = []
    for kind, heading in HEADINGS.items():
        lines.append(heading)
        for name, family in sorted(families(kind).items()):
            mark = " Not for kriging." if family.refusal else ""
            lines.append(_wrapped(name, paragraphs(family)[0] + mark, 26))
        lines.append("")
    lines += ["The papers' equations", _wrapped("", ", ".join(EQUATIONS), 2), ""]
    return [*lines, "`krigeflow models NAME` describes one."]


def _description(name: str) -> list[str]:
    from krigeflow.models import families
    from krigeflow.models.description import HEADINGS, facts, field_rows, flow_style, paragraphs
    from krigeflow.models.equations import EQUATIONS
    from krigeflow.models.registry import find

    if name in EQUATIONS:
        spec = EQUATIONS[name]
        return [f"{name} stands for {flow_style(spec)}", "", *_description(spec["family"])]
    named = [families(kind)[name] for kind in HEADINGS if name in families(kind)]
    lines = []
    for family in named or [find("model", name, "NAME")]:
        lines.append(f"{name} ({family.kind})")
        lines += [_wrapped("", paragraph, 2) for paragraph in paragraphs(family)]
        lines += ["", *(_wrapped(label, text, 18) for label, text in facts(family).items()), ""]
        for field, meaning, values, left_out in field_rows(family):
            lines.append(_wrapped(field, f"{meaning}. Takes {values}. Left out: {left_out}.", 18))
        lines.append("")
    return lines[:-1]
