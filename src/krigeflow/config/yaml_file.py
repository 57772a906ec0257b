"""YAML files as people write them, with faults reported by file and line."""

import re
from pathlib import Path
from typing import Any

import yaml

from krigeflow.errors import CaseError

MOST_ENTRIES = 100_000
DEEPEST = 50


class _Loader(yaml.SafeLoader):
    """Refuses a repeated key, of which YAML would silently keep the last."""

    def construct_document(self, node: yaml.Node) -> Any:
        _count_entries(node, {}, 0)
        return super().construct_document(node)

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    problem = f"the key {key.value!r} is given twice"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


def _count_entries(node: yaml.Node, known: dict[yaml.Node, int], depth: int) -> int:
    """How many entries the node has with its aliases written out; each level may multiply them."""
    if depth > DEEPEST:
        raise RecursionError
    if node not in known:
        inner = [] if isinstance(node, yaml.ScalarNode) else node.value
        parts = (
            [own for pair in inner for own in pair] if isinstance(node, yaml.MappingNode) else inner
        )
        known[node] = 1 + sum(_count_entries(part, known, depth + 1) for part in parts)
    if known[node] > MOST_ENTRIES:
        raise OverflowError
    return known[node]


# YAML 1.1 would read the gas NO as false, the id 0123 as 83, 06:30 as 390, and 1e-3 as text.
_REPLACED = {
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(0|[1-9][0-9]*)",
    "float": r"[-+]?((\d+\.\d*|\.\d+)([eE][-+]?\d+)?|\d+[eE][-+]?\d+|\.inf)",
    "timestamp": r"(?!)",
}
_Loader.yaml_implicit_resolvers = {
    first: [pair for pair in pairs if pair[0].rpartition(":")[2] not in _REPLACED]
    for first, pairs in yaml.SafeLoader.yaml_implicit_resolvers.items()
}
for _tag, _pattern in _REPLACED.items():
    _Loader.add_implicit_resolver(f"tag:yaml.org,2002:{_tag}", re.compile(f"({_pattern})$"), None)


def read_yaml(path: Path) -> dict[str, Any]:
    try:
        content = yaml.load(_with_plain_blanks(_decoded(path)), _Loader)
    except OSError as error:
        raise CaseError(f"{path} cannot be read ({error.strerror}). Check its path.") from None
    except (OverflowError, RecursionError):
        raise CaseError(
            f"{path} is too large with its aliases written out: the limits are {MOST_ENTRIES:,} "
            f"entries and {DEEPEST} levels. Remove aliases that hold other aliases, or themselves."
        ) from None
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{path}, line {mark.line + 1}" if mark else path
        raise CaseError(
            f"{place}: {getattr(error, 'problem', None) or 'not text'}. Correct the YAML there: "
            "indent with spaces, and put a space after each colon."
        ) from None
    if not isinstance(content, dict):
        raise CaseError(f"{path} holds no keys. A case starts with `data: {{path: your.csv}}`.")
    return content


def _with_plain_blanks(text: str) -> str:
    """The text without the no-break spaces that a web page leaves in indents and after colons."""
    return re.sub(r"(?m)^[ \xa0]+|:\xa0", lambda found: found[0].replace("\xa0", " "), text)


def _decoded(path: Path) -> str:
    raw = path.read_bytes()
    if raw.startswith((b"\xff\xfe", b"\xfe\xff")):
        return raw.decode("utf-16", "replace")
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        # Whole words of high bytes are another script, and these pairs are UTF-8 beside a stray.
        if re.search(rb"[\x80-\xff]{3}|\xc3[\x80-\xbf]", raw):
            raise CaseError(
                f"{path} is in an encoding that cannot be told. Save it as UTF-8."
            ) from None
        return raw.decode("cp1252", "replace")
