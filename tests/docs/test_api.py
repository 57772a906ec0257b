"""The API reference is current, and every public callable says what it takes."""

import inspect
import runpy
import typing

import pytest

from support.bundled import ROOT

API = runpy.run_path(str(ROOT / "docs" / "generate_api.py"))
PUBLIC = {
    f"{module}.{name}": thing
    for module, offered in API["public_names"]().items()
    for name, thing in offered.items()
    if callable(thing)
}


def faults(thing):
    """What a callable's or a property's signature and docstring leave a reader to guess."""
    found = API["sections"](thing)
    summary = found[""].strip()
    # A dataclass with no docstring is given its signature for one.
    if not summary or summary.startswith(f"{getattr(thing, '__name__', '')}("):
        return ["no docstring"]
    listed = [entry for key in API["TABULATED"] for entry in API["entries"](found.get(key, ""))]
    named = {name.strip(" *") for names, _, text in listed if text for name in names.split(",")}
    taken = API["parameters"](thing)
    # An editor shows the keywords of an unpacked TypedDict, so those count as named.
    hidden = [
        p.name
        for p in taken
        if p.kind is p.VAR_KEYWORD and typing.get_origin(p.annotation) is not typing.Unpack
    ]
    undescribed = [f"{p.name} is not described" for p in taken if p.name not in named]
    return [f"takes **{name}" for name in hidden] + undescribed


def test_the_page_is_current():
    assert API["page"]() == API["PAGE"].read_text(encoding="utf-8"), "Run docs/generate_api.py"


@pytest.mark.parametrize("path", PUBLIC)
def test_a_public_name_and_its_methods_describe_each_parameter(path):
    thing = PUBLIC[path]
    members = API["members"](thing) if inspect.isclass(thing) else {}
    found = {name: faults(member) for name, member in ({path: thing} | members).items()}
    assert {name: listed for name, listed in found.items() if listed} == {}


def test_the_check_sees_each_kind_of_fault():
    def vague(lag, sill, **keys):
        """A mention of `sill` is no description.

        Parameters
        ----------
        lag : float
            In seconds.
        """

    assert faults(lambda: 0) == ["no docstring"]
    assert faults(vague) == ["takes **keys", "sill is not described", "keys is not described"]
