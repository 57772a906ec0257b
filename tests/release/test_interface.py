"""All that a release offered is still offered."""

import importlib
import json
import os
import sys
from pathlib import Path

import pytest

from krigeflow import errors
from support import interface
from support.workflow import Project, execute, manual_example, tiny_table

RELEASES = {p.stem: json.loads(p.read_text()) for p in Path(__file__).parent.glob("interface_*")}
# As the first manual gave it. Users have copied it into their crontabs.
CRON = (
    'said=$(krigeflow run tiny.yaml 2>&1); code=$?; [ $code = 0 ] || echo "$said" | tail -n 20; '
    'echo "$said" | grep "validate badly"; exit $code'
)
VARIABLE = ("VAR_POSITIONAL", "VAR_KEYWORD")


@pytest.fixture(params=RELEASES)
def released(request):
    return RELEASES[request.param]


def breaks(old, new):
    """How a call that suited the `old` parameters could fail or change its meaning."""
    if old is None:
        return []
    if new is None:
        return ["it cannot be called"]
    now, found = {name: (place, *rest) for place, (name, *rest) in enumerate(new)}, []
    takes_any = any(kind == "VAR_KEYWORD" for _, kind, *_ in new)
    for place, (name, kind, *default) in enumerate(old):
        if kind in VARIABLE or (name not in now and kind == "KEYWORD_ONLY" and takes_any):
            continue
        if name not in now:
            found.append(f"{name} is gone")
            continue
        new_place, new_kind, *new_default = now[name]
        # A renamed parameter leaves its place to the new name, and stays as a keyword.
        successor = new[place] if place < len(new) else [None, None]
        renamed = new_kind == "KEYWORD_ONLY" and successor[1] == kind
        renamed = renamed and successor[0] not in [name for name, *_ in old]
        if kind != "KEYWORD_ONLY" and (new_place, new_kind) != (place, kind) and not renamed:
            found.append(f"{name} has moved")
        if default and default != new_default:
            found.append(f"{name} has another default")
    required = {name for name, kind, *default in new if not default and kind not in VARIABLE}
    return found + [f"{name} is new and needed" for name in required - {name for name, *_ in old}]


@pytest.mark.parametrize(
    ("new", "expected"),
    [
        (lambda a, b=1, c=2: 0, []),
        (lambda a, d=1, *, b=1: 0, []),
        (lambda a: 0, ["b is gone"]),
        (lambda a, *, b=1: 0, ["b has moved"]),
        (lambda a, b=2: 0, ["b has another default"]),
        (lambda a, b=1, *, c: 0, ["c is new and needed"]),
    ],
)
def test_the_comparison_of_parameters_sees_each_kind_of_break(new, expected):
    assert breaks(interface.parameters(lambda a, b=1: 0), interface.parameters(new)) == expected


def test_every_public_name_takes_the_calls_that_it_took(released):
    found = {}
    for path, old in released["library"].items():
        module, name = path.split(":")
        new = interface.described(getattr(importlib.import_module(module), name))
        found[path] = breaks(old.get("parameters"), new.get("parameters"))
        for member, parameters in old.get("members", {}).items():
            present = member in new["members"]
            faults = breaks(parameters, new["members"][member]) if present else ["it is gone"]
            found[f"{path}.{member}"] = faults
    assert {path: faults for path, faults in found.items() if faults} == {}


def test_a_star_import_gives_every_name_that_it_gave(released):
    for module, name in (path.split(":") for path in released["library"]):
        if module not in interface.OTHERS:
            assert name in importlib.import_module(module).__all__


@pytest.mark.parametrize("part", ["case_keys", "model_families", "flags"])
def test_every_key_word_and_flag_remains(released, part):
    now = getattr(interface, part)()
    assert set(released[part]) - set(now) == set()
    assert {key: set(old) - set(now[key]) for key, old in released[part].items()} == {
        key: set() for key in released[part]
    }


def test_every_rule_keeps_its_name(released):
    assert set(released["rules"]) <= set(interface.rules())


def test_exit_codes_keep_their_meaning():
    from krigeflow.pipeline.runner.exit_codes import exit_code

    kinds = ("Resource", "Case", "Data", "Model", "Solver", "Busy")
    assert [exit_code(getattr(errors, f"{kind}Error")()) for kind in kinds] == [1, 2, 2, 2, 2, 3]


def test_the_crontab_is_silent_unless_there_is_trouble(tmp_path):
    project = Project.create(tmp_path, tiny_table(days=60), kriging={"grid": None})
    command = manual_example("MAILTO", project).splitlines()[-1].split(maxsplit=5)[-1]
    first = command.partition("said=")[0] + CRON

    def nightly(command=command):
        as_cron = {"PATH": f"{Path(sys.executable).parent}:/usr/bin:/bin", "HOME": str(tmp_path)}
        as_cron |= {key: os.environ[key] for key in os.environ.keys() & {"PYTHONPATH"}}
        return execute(["sh", "-c", command], tmp_path.parent, env=as_cron)

    run = nightly()
    assert (run.code, run.output) == (0, "")
    assert (project.results / "report.html").exists()

    project.pin()
    table = tiny_table(days=120)
    wild = table.value + 15 * (table.index >= 60 * 8) * (table.index % 3 - 1)
    project.write_values(table.assign(value=wild + 20 * (table.index >= 60 * 8)))
    run = nightly(first)
    assert run.code == 0
    assert len(run.output.splitlines()) == 1
    assert "The pinned model has begun to validate badly" in run.output
    run = nightly()
    assert run.code == 4
    assert "Needs attention: The pinned model has begun to validate badly" in run.output

    project.write_values(tiny_table().assign(value=5.0))
    run = nightly()
    assert run.code == 2
    assert "is constant" in run.output
