"""Writes the case-file reference and the JSON schema from the classes that validate a case.

Run it after changing a key: python docs/generate_reference.py
"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from krigeflow.config.case import Case

ROOT = Path(__file__).resolve().parents[1]
ORDER = (
    "name",
    "seed",
    "data",
    "secondary",
    "quality",
    "detrend",
    "variogram",
    "model",
    "validation",
    "kriging",
    "plume",
    "flow",
    "indicators",
    "report",
    "export",
    "each",
)
KINDS = {
    "string": "text",
    "integer": "whole number",
    "boolean": "true or false",
    "object": "mapping",
}
INTRODUCTION = """\
# Case-file reference

A case is one YAML file. It needs only `data.path`, and `data.value` where there is a choice. Every
other key has a default, most chosen from the data; the report lists each choice with its reason.

- Paths are relative to the case file. Unknown keys are errors.
- A length carries a unit: mm, cm, m, km, ft, US_survey_foot or mi.
- So does a duration: s, min, h, d, wk, mo or y.
- A blank under "Default" means that the key is unset, and its description says what then happens.
- Editors can check a case against [the JSON schema](../workflow/schemas/case.schema.json).
"""

Schema = dict[str, Any]


def schema() -> Schema:
    whole = Case.model_json_schema()
    whole["required"].remove("name")
    whole["properties"]["model"] = {
        "description": whole["properties"]["model"]["description"],
        "anyOf": [
            {"$ref": "#/$defs/ModelSection"},
            {"type": "string", "format": "path"},
            {"type": "object", "required": ["family"]},
        ],
    }
    assert set(ORDER) == set(whole["properties"]), "ORDER must list every section"
    whole["properties"] = {key: whole["properties"][key] for key in ORDER}
    return whole


def sections(name: str, section: Schema, definitions: Schema) -> Iterator[str]:
    rows, inner = [], []
    for key, about in section["properties"].items():
        path = f"{name}.{key}".lstrip(".")
        takes = " or ".join(dict.fromkeys(kinds(about, path))).replace("|", r"\|")
        default = about.get("default")
        if about.get("format") == "duration" and default:
            default = f"{default:g} s"
        shown = (
            ""
            if isinstance(default, dict | list | None)
            else f"`{json.dumps(default).strip(chr(34))}`"
        )
        needed = "needed" if key in section.get("required", ()) else shown
        rows.append(f"| `{key}` | {takes} | {needed} | {one_line(about['description'])} |")
        inner += [(path, definitions[target]) for target in dict.fromkeys(references(about))]
    if name in ("secondary", "flow.heads"):
        # These repeat the keys of `data`.
        shared = tuple(f"| `{key}` |" for key in definitions["DataSection"]["properties"])
        rows, inner = [row for row in rows if not row.startswith(shared)], []
    heading = f"## `{name}`\n\n{one_line(section['description'])}" if name else "## Top level"
    table = ["", "| Key | Takes | Default | Meaning |", "|---|---|---|---|", *rows]
    yield (
        "\n".join([heading, *table])
        if rows
        else f"## `{name}`\n\nIt takes the keys of [`data`](#data)."
    )
    for path, definition in inner:
        yield from sections(path, definition, definitions)


def kinds(about: Schema, path: str) -> Iterator[str]:
    if "$ref" in about:
        yield f"[keys](#{path.replace('.', '')})"
    elif "anyOf" in about:
        for option in about["anyOf"]:
            yield from kinds(option, path)
    elif "enum" in about or "const" in about:
        yield from (f"`{value}`" for value in about.get("enum", [about.get("const")]))
    elif about.get("type") == "array":
        items = about.get("items", {})
        listed = "$ref" in items or "enum" in items
        yield f"list of {', '.join(kinds(items, path))}" if listed else "list"
    elif about.get("type") != "null":
        kind = about.get("format") or about.get("type", "value or list")
        yield KINDS.get(kind, kind)


def references(about: Any) -> list[str]:
    if isinstance(about, dict) and "$ref" in about:
        return [about["$ref"].rpartition("/")[2]]
    parts = about.values() if isinstance(about, dict) else about if isinstance(about, list) else ()
    return [name for part in parts for name in references(part)]


def one_line(text: str) -> str:
    return " ".join(text.split())


def generated() -> dict[Path, str]:
    whole = schema()
    page = "\n\n".join([INTRODUCTION.rstrip(), *sections("", whole, whole["$defs"])])
    return {
        ROOT / "docs" / "case-file.md": page + "\n",
        ROOT / "workflow" / "schemas" / "case.schema.json": json.dumps(whole, indent=1) + "\n",
    }


if __name__ == "__main__":
    for file, text in generated().items():
        file.write_text(text, encoding="utf-8")
