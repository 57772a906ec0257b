"""Keys and values checked against a section, with any faults put in plain words."""

import difflib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from krigeflow.errors import CaseError

S = TypeVar("S", bound=BaseModel)


def parse_section(
    kind: type[S], given: Mapping[str, Any], folder: Path = Path(), source: str = ""
) -> S:
    """Paths are relative to `folder`, and `source` starts any message."""
    try:
        return kind.model_validate(given, context={"folder": folder})
    except ValidationError as error:
        raise CaseError(f"{source}{': ' * bool(source)}{_explain(kind, error)}") from None


def _explain(root: type[BaseModel], error: ValidationError) -> str:
    """One plain sentence for each faulty key."""
    faults: dict[str, str] = {}
    # Of a union's complaints, the deepest and then the most specific is the one that was meant.
    specific = ("value_error", "missing", "too_long", "too_short")
    for fault in sorted(error.errors(), key=lambda fault: fault["type"] not in specific):
        key, section = _locate(root, fault["loc"])
        if fault["type"] == "extra_forbidden":
            name = str(fault["loc"][-1])
            faults[f"{key}.{name}".lstrip(".")] = f"no such key. {hint(name, section, root)}"
        elif fault["type"] == "missing":
            faults.setdefault(key, "this key is needed. Add it.")
        elif fault["type"] == "value_error":
            faults.setdefault(key, f"{fault['ctx']['error']}.")
        elif fault["type"] in ("too_long", "too_short"):
            sizes, long = fault["ctx"], fault["type"] == "too_long"
            limit = f"at most {sizes['max_length']}" if long else f"at least {sizes['min_length']}"
            faults.setdefault(key, f"must list {limit}, not {len(fault['input'])}.")
        else:
            wanted = fault["msg"].replace("Input should", "must").split(" or instance of")[0]
            first = next(iter(section.model_fields))
            example = f", such as {{{first}: ...}}" * (fault["type"] == "model_type")
            wanted = wanted.replace("a valid dictionary", f"a mapping of keys{example}")
            faults.setdefault(key, f"{wanted}, not {fault['input']!r}.")
    deepest = [key for key in faults if not any(other.startswith(f"{key}.") for other in faults)]
    return " ".join(f"{key}{': ' * bool(key)}{faults[key]}" for key in deepest)


def hint(name: str, section: type[BaseModel], root: type[BaseModel]) -> str:
    """The key of `section`, or else of `root`, that an unknown name may have meant."""
    close = difflib.get_close_matches(name, list(section.model_fields), 1, cutoff=0.75)
    elsewhere = [key for key in _keys(root) if key.rpartition(".")[2] == name]
    if (
        meant := close
        or elsewhere
        or difflib.get_close_matches(name, list(section.model_fields), 1)
    ):
        return f"Did you mean {' or '.join(meant)}?"
    return f"Known: {', '.join(section.model_fields)}."


def _keys(section: type[BaseModel]) -> Iterator[str]:
    for name, field in section.model_fields.items():
        yield name
        if inner := _section_in(field.annotation):
            yield from (f"{name}.{key}" for key in _keys(inner))


def _locate(root: type[BaseModel], location: tuple[Any, ...]) -> tuple[str, type[BaseModel]]:
    """The dotted key, without pydantic's labels for the members of a union, and its section."""
    keys, section = [], root
    for part in location:
        if part in section.model_fields:
            keys.append(part)
            section = _section_in(section.model_fields[part].annotation) or section
    return ".".join(keys), section


def _section_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_section_in, get_args(annotation))), None)
