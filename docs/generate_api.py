"""Write api.md from the docstrings of the public names.

Run `python docs/generate_api.py` after changing a public signature or docstring.
"""

import inspect
import re
from collections.abc import Iterator
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any

from krigeflow.models import Model, declare, families
from krigeflow.models.description import HEADINGS, paragraphs

PAGE = Path(__file__).with_name("api.md")
PACKAGES = ("", ".models", ".variogram", ".fit", ".kriging", ".report")
DECLARATIONS = (
    *("parameter", "length", "duration", "speed", "velocity", "variance", "share", "exponent"),
    *("positive", "signed", "choice", "part", "marginal"),
)
CONSTANTS = {
    "SNAKEFILE": "The path of the Snakefile that ships with the package.",
    "__version__": "The installed version, as text.",
}
INTRODUCTION = """# API reference

<!-- Written by docs/generate_api.py from the docstrings. -->

Every public name, by package. [The Python API](python.md) shows them at work. Unless an entry says
otherwise, plain numbers are in metres and seconds, and d is the number of spatial dimensions."""
TABULATED = ("Parameters", "Other Parameters", "Attributes")
LISTED = ("Returns", "Yields", "Raises")


def public_names() -> dict[str, dict[str, Any]]:
    """For each public module, what it offers by name."""
    modules = [import_module(f"krigeflow{package}") for package in PACKAGES]
    found = {}
    for module in modules:
        offered = {name: getattr(module, name) for name in module.__all__}
        found[module.__name__] = {n: v for n, v in offered.items() if not inspect.ismodule(v)}
        if declare in offered.values():
            found[f"{module.__name__}.declare"] = {n: getattr(declare, n) for n in DECLARATIONS}
    return found


def members(cls: type) -> dict[str, Any]:
    """The public methods and properties that a class defines, or inherits within krigeflow."""
    ours = [base for base in cls.__mro__ if base.__module__.startswith("krigeflow")]
    names = dict.fromkeys(name for base in ours for name in vars(base) if name[0] != "_")
    found = {name: getattr(cls, name) for name in names}
    return {name: m for name, m in found.items() if is_property(m) or inspect.isroutine(m)}


def is_property(member: Any) -> bool:
    return isinstance(member, property | cached_property)


def parameters(thing: Any) -> list[inspect.Parameter]:
    """Those that a user passes. An exception takes its message, and has none."""
    if is_property(thing) or (inspect.isclass(thing) and issubclass(thing, Exception)):
        return []
    listed = inspect.signature(thing).parameters.values()
    return [p for p in listed if p.name != "self" and not p.name.startswith("_")]


def sections(thing: Any) -> dict[str, str]:
    """A numpydoc docstring by heading, with the text before the first one under ""."""
    parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(thing) or "", flags=re.MULTILINE)
    return dict(zip(["", *parts[1::2]], parts[::2], strict=True))


def entries(section: str) -> list[tuple[str, str, str]]:
    """The name, type and description of each entry in a section."""
    found = re.findall(r"^(\S.*)\n?((?:(?: .*)?\n|(?: .*))*)", section, flags=re.MULTILINE)
    return [(*head.partition(" : ")[::2], " ".join(text.split())) for head, text in found]


def call(name: str, thing: Any) -> str:
    """A signature without annotations. A default that is no plain value is shown as `...`."""
    words, starred = [], False
    for p in parameters(thing):
        if p.kind is p.KEYWORD_ONLY and not starred:
            words.append("*")
        starred |= p.kind in (p.KEYWORD_ONLY, p.VAR_POSITIONAL)
        plain = isinstance(p.default, type(None) | int | float | str | tuple)
        default = "" if p.default is p.empty else f"={p.default!r}" if plain else "=..."
        words.append(
            {p.VAR_POSITIONAL: "*", p.VAR_KEYWORD: "**"}.get(p.kind, "") + p.name + default
        )
    return f"{name}({', '.join(words)})"


def described(thing: Any) -> Iterator[str]:
    """A docstring as paragraphs of Markdown, without its examples and notes."""
    found = sections(thing)
    yield from (text for text in found[""].strip().split("\n\n") if not text.startswith(">>>"))
    for heading in (*TABULATED, *LISTED):
        lines = []
        for name, kind, text in entries(found.get(heading, "")):
            label = f"`{name}`" + (f" ({kind})" if kind else "")
            lead = "" if heading in TABULATED[:2] else f"*{heading}* "
            lines.append(f"- {lead}{label}: {text}".rstrip(": "))
        if lines:
            yield "\n".join(lines)


def entry(name: str, thing: Any, shown: list[type]) -> Iterator[str]:
    """One name's part of the page. Members of the classes `shown` above it are not repeated."""
    yield f"### `{name}`"
    if not callable(thing):
        yield CONSTANTS[name]
        return
    if thing.__name__ != name:
        yield f"Another name for [`{thing.__name__}`](#{thing.__name__.lower()})."
        return
    if parameters(thing) or not inspect.isclass(thing):
        yield f"`{call(name, thing)}`"
    yield from described(thing)
    if not inspect.isclass(thing):
        return
    own = members(thing)
    if bases := [base for base in shown if issubclass(thing, base)] or shown[:1]:
        known = members(bases[-1])
        shared = [n for n in own if n in known and _same(known[n], own[n])]
        if issubclass(thing, bases[-1]):
            yield f"It also has the methods and properties of `{bases[-1].__name__}`."
        elif shared:
            yield f"As for `{bases[-1].__name__}`: {', '.join(f'`{n}`' for n in shared)}."
        own = {n: m for n, m in own.items() if n not in shared}
    if properties := {n: m for n, m in own.items() if is_property(m)}:
        yield "\n".join(
            f"- `.{n}`: {' '.join(sections(m)[''].split())}" for n, m in properties.items()
        )
    for member in [n for n in own if n not in properties]:
        yield f"**`{call(f'{name}.{member}', own[member])}`**"
        yield from described(own[member])
    if issubclass(thing, Model):
        shown.append(thing)


def _same(first: Any, second: Any) -> bool:
    return inspect.getdoc(first) == inspect.getdoc(second)


def family_tables() -> Iterator[str]:
    """A line for each family, linked to its formula and parameters."""
    seen: list[str] = []
    for kind, heading in HEADINGS.items():
        rows = ["| Class | In a case file | Is |", "|---|---|---|"]
        for name, family in sorted(families(kind).items()):
            # A name that two kinds share has no anchor of its own the second time.
            anchor = heading.lower().replace(" ", "-") if name in seen else name
            summary = paragraphs(family)[0].replace("|", r"\|")
            rows.append(f"| `{family.__name__}` | [`{name}`](models.md#{anchor}) | {summary} |")
            seen.append(name)
        yield from (f"### {heading}", "\n".join(rows))


def page() -> str:
    registered = [family for kind in HEADINGS for family in families(kind).values()]
    blocks = [INTRODUCTION]
    for module, offered in public_names().items():
        blocks.append(f"## `{module}`")
        if module == "krigeflow.models":
            blocks.append(
                "Each family is a class, [called by keyword](models.md#models-in-python)."
            )
            blocks += family_tables()
        shown: list[type] = []
        for name, thing in sorted(offered.items(), key=lambda item: _rank(item[1])):
            if thing not in registered:
                blocks += entry(name, thing, shown)
    return "\n\n".join(blocks) + "\n"


def _rank(thing: Any) -> tuple[int, int]:
    """Functions, then classes with each base before its subclasses, then constants."""
    if inspect.isclass(thing):
        return 1 + issubclass(thing, Exception), 0 if thing is Model else len(thing.__mro__)
    return (0 if callable(thing) else 3), 0


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
