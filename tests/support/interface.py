"""What the installed krigeflow offers to programs and case files, as plain values.

Run it under a release's own Python to record that release:

    python tests/support/interface.py > tests/release/interface_<commit>.json
"""

import dataclasses
import importlib
import inspect
import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from krigeflow.cli import main

import krigeflow
from krigeflow.config.case import Case
from krigeflow.models import families

PACKAGES = ("", ".models", ".kriging", ".variogram", ".fit", ".report")
# The manual's examples import these, or describe what they return.
OTHERS = {
    "krigeflow.errors": ["KrigeflowError", "CaseError", "DataError", "ModelError", "SolverError"],
    "krigeflow.observations": ["Observations"],
    "krigeflow.coordinates": ["Frame"],
    "krigeflow.clock": ["Clock"],
    "krigeflow.units": ["Dimension", "LENGTH", "DURATION", "SPEED"],
    "krigeflow.arrays": ["Floats"],
    "krigeflow.models.declarations": [
        *("length", "duration", "speed", "velocity", "variance", "share", "exponent"),
        *("positive", "signed", "choice", "marginal", "part"),
    ],
}


def parameters(function):
    """Each as [name, kind, default]; the last is left off where there is none."""
    try:
        listed = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    plain = (type(None), bool, int, float, str, tuple, list)

    def default(value):
        return [] if value is inspect.Parameter.empty else [repr(value) * isinstance(value, plain)]

    return [[p.name, p.kind.name, *default(p.default)] for p in listed]


def members(cls):
    ours = [base for base in cls.__mro__ if base.__module__.startswith("krigeflow")]
    names = {name for base in ours for name in vars(base)}
    names |= (
        {field.name for field in dataclasses.fields(cls)}
        if dataclasses.is_dataclass(cls)
        else set()
    )
    public = sorted(name for name in names if not name.startswith("_"))
    found = {name: getattr(cls, name, None) for name in public}
    return {name: parameters(m) if inspect.isroutine(m) else None for name, m in found.items()}


def described(thing):
    if inspect.isclass(thing):
        return {"parameters": parameters(thing), "members": members(thing)}
    return {"parameters": parameters(thing)} if inspect.isroutine(thing) else {}


def library():
    modules = [importlib.import_module(f"krigeflow{package}") for package in PACKAGES]
    offered = {module.__name__: module.__all__ for module in modules} | OTHERS
    return {
        f"{module}:{name}": described(getattr(importlib.import_module(module), name))
        for module, names in offered.items()
        for name in names
    }


def case_keys():
    """Each dotted key, with the words that it accepts."""
    schema, keys = Case.model_json_schema(), {}

    def visit(node, key):
        node = schema["$defs"][node["$ref"].rpartition("/")[2]] if "$ref" in node else node
        words = node.get("enum", [node["const"]] if "const" in node else [])
        keys[key] = sorted({*keys.get(key, []), *words})
        inner = [node.get(name) for name in ("items", "additionalProperties", "propertyNames")]
        for other in [*node.get("anyOf", []), *(part for part in inner if isinstance(part, dict))]:
            visit(other, key)
        for name, child in node.get("properties", {}).items():
            visit(child, f"{key}.{name}".lstrip("."))

    visit(schema, "")
    return {key: words for key, words in keys.items() if key}


def model_families():
    return {
        f"{kind}:{name}": list(family.declarations())
        for kind in ("model", "marginal", "mixing", "metric")
        for name, family in families(kind).items()
    }


def flags():
    commands = {"": main, **main.commands}
    return {
        name: [flag for p in command.params for flag in p.opts if flag.startswith("-")]
        for name, command in commands.items()
    }


def rules():
    case = Path(krigeflow.SNAKEFILE).parent / "config" / "irish_wind.yaml"
    command = [sys.executable, "-m", "krigeflow", "run", case, "--list-rules"]
    with tempfile.TemporaryDirectory() as folder:
        listed = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
    return sorted(re.findall(r"^(\w+)(?: \(|$)", listed.stdout + listed.stderr, re.MULTILINE))


if __name__ == "__main__":
    parts = (library, case_keys, model_families, flags)
    lines = [
        f'"{part.__name__}": {{\n'
        + ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in part().items())
        + "\n}"
        for part in parts
    ]
    print("{" + ",\n".join([*lines, f'"rules": {json.dumps(rules())}']) + "}")
