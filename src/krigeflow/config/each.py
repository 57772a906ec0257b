"""The `each` section: one case file that stands for several cases."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from krigeflow.errors import CaseError

EXAMPLE = "each: {benzene: {data: {where: {Constituent: BENZENE}}, plume: {threshold: 5}}}"


@dataclass(frozen=True)
class CaseEntry:
    """One entry: its `label` as written, and the keys of the whole case that it stands for."""

    label: str
    keys: Mapping[str, Any]


def expand_entries(given: Mapping[str, Any]) -> dict[str, CaseEntry]:
    """The entries of a case file's keys, by the names of their results. None without `each`."""
    shared = dict(given)
    each = shared.pop("each", None)
    if not isinstance(each, dict | None):
        raise CaseError(f"each must give every entry a name and its own keys, as in `{EXAMPLE}`.")
    entries: dict[str, CaseEntry] = {}
    for label, own in (each or {}).items():
        if not isinstance(own, dict | None):
            raise CaseError(f"each.{label} must hold keys of a case, as in `{EXAMPLE}`.")
        if reserved := {"name", "each"} & set(own or ()):
            raise CaseError(
                f"each.{label}: an entry has no `{min(reserved)}` of its own. Remove it."
            )
        name = "_".join([str(given["name"]), *re.findall(r"[\w.-]+", str(label))])
        if name == str(given["name"]):
            raise CaseError(f"each: {label!r} names a folder, so it needs a letter or a digit.")
        # Some file systems do not tell capitals from small letters.
        if twins := [entries[other].label for other in entries if other.lower() == name.lower()]:
            raise CaseError(
                f"each: {twins[0]} and {label} would share the folder {name}. Rename one of them."
            )
        keys = merged(_with_own_page(shared, str(label)), own or {})
        entries[name] = CaseEntry(str(label), keys | {"name": name})
    return entries


def _with_own_page(shared: dict[str, Any], label: str) -> dict[str, Any]:
    """An entry's page is titled after it, and leads back to the overview."""
    if not isinstance(report := shared.get("report") or {}, dict):
        return shared
    name = str(shared["name"])
    title = f"{label}: {report.get('title') or name.replace('_', ' ')}"
    return shared | {"report": report | {"title": title, "overview": name}}


def merged(under: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    """Mappings merge key by key. Anything else, a list or a null too, replaces what is under it."""
    result = dict(under)
    for key, value in over.items():
        both = isinstance(value, dict) and isinstance(under.get(key), dict)
        result[key] = merged(under[key], value) if both else value
    return result
