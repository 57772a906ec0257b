"""The tree stays one that a newcomer can guess."""

import ast
from collections import Counter

from support.bundled import ROOT

MODULES = list((ROOT / "src" / "krigeflow").rglob("*.py"))


def test_no_two_classes_share_a_name():
    statements = [node for path in MODULES for node in ast.parse(path.read_bytes()).body]
    names = Counter(node.name for node in statements if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1 and name[0] != "_"] == []
