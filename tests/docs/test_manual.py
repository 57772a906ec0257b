"""The manual's examples run, its generated pages are current, and its links lead somewhere."""

import os
import re
import runpy
import shutil
import sys
from pathlib import Path

import jsonschema
import numpy as np
import pandas as pd
import pytest
import yaml

import krigeflow
from krigeflow.config.case import Case
from krigeflow.config.yaml_file import read_yaml
from krigeflow.pipeline.case_files import load_case
from support.bundled import ROOT
from support.workflow import execute

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
GENERATOR = runpy.run_path(str(ROOT / "docs" / "generate_reference.py"))


def blocks(page, language=r"\w+"):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return re.findall(rf"^```({language})\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def run(language, text, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    command = ["sh", "-ec", text] if language == "sh" else [sys.executable, "-c", text]
    done = execute(command, folder, env=os.environ | {"PATH": path, "MPLBACKEND": "agg"})
    assert done.code == 0, done.output
    return done


def test_the_reference_and_the_schema_are_current():
    for file, text in GENERATOR["generated"]().items():
        assert file.read_text(encoding="utf-8") == text, "Run docs/generate_reference.py"


def test_the_schema_accepts_the_bundled_cases_and_no_misspelt_key():
    for path in set(ROOT.glob("config/*.yaml")) - {ROOT / "config" / "config.yaml"}:
        jsonschema.validate(read_yaml(path), GENERATOR["schema"]())
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"data": {"paht": "a.csv"}}, GENERATOR["schema"]())


def followed(steps, case, folder):
    runs = []
    for language, text in steps:
        if name := {"yaml": case, "csv": "targets.csv"}.get(language):
            with (folder / name).open("a") as file:
                file.write(text)
        else:
            runs.append(run(language, text, folder))
    return runs


@pytest.mark.cases
def test_the_air_guide_runs_as_written_and_its_pin_keeps_the_maps(tmp_path):
    steps = blocks("guide-air.md")
    assert "complies" in followed(steps[:-3], "pm25.yaml", tmp_path)[-1].output
    fitted = krigeflow.open_results(tmp_path / "results" / "pm25").field["mean"].load()
    shutil.rmtree(tmp_path / "results" / "pm25" / "field")
    followed(steps[-3:], "pm25.yaml", tmp_path)
    pinned = krigeflow.open_results(tmp_path / "results" / "pm25")
    assert "secondary" in pinned.model.stored["context"]
    np.testing.assert_allclose(pinned.field["mean"], fitted, rtol=1e-5)


@pytest.mark.cases
def test_the_groundwater_guide_runs_as_written(tmp_path):
    said = followed(blocks("guide-groundwater.md"), "site.yaml", tmp_path)[-1].output
    assert "boundary" in said
    assert "MW" in said


@pytest.mark.cases
def test_the_page_on_laws_leads_to_a_map(tmp_path):
    case, command, _, metric, pasted = blocks("laws.md")
    runs = followed([("sh", "krigeflow init ."), case, command, metric], "law.yaml", tmp_path)
    assert pasted[1] in runs[-1].output
    results = krigeflow.open_results(tmp_path / "results" / "law")
    assert results.selection.set_index("candidate")["rmse"].notna()["my_law"]
    assert results.field.sizes["time"] == 3


def test_the_tutorial_runs_as_written(tmp_path):
    runs = followed(blocks("tutorial.md"), "mine.yaml", tmp_path)
    assert "Kassel" in runs[-1].output
    assert "Fitting" in runs[-3].output
    assert f"the report:\n  {tmp_path}/results/mine/report.html" in runs[-3].output
    assert "Fitting" not in runs[-2].output


@pytest.mark.parametrize("page", ["python.md", "fitting.md"])
def test_python_examples_run(page, tmp_path):
    (tmp_path / "data").symlink_to(ROOT / "data")
    examples = [text for _, text in blocks(page, "python")]
    assert examples
    run("python", "\n".join(examples), tmp_path)


def test_the_case_for_gstat_users_gives_gstats_numbers(tmp_path):
    (tmp_path / "data").symlink_to(ROOT / "data")
    (tmp_path / "case.yaml").write_text(blocks("gstat.md", "yaml")[0][1])
    case = load_case(tmp_path / "case.yaml").model_dump(mode="json")
    data = krigeflow.read(**case["data"] | {"end": "2005-01-10"})
    analysis = krigeflow.analyse(data, **{key: case[key] for key in ("model", "kriging")})
    gstat = pd.read_csv(ROOT / "tests/kriging/reference/gstat_kriging.csv")
    gstat = gstat.query("model == 'separable' and method == 'ordinary' and day == 0")
    result = analysis.points(gstat[["x", "y"]].assign(time="2005-01-01"))
    np.testing.assert_allclose(result["mean"], gstat["mean"], rtol=0, atol=1e-6)
    np.testing.assert_allclose(result["sd"] ** 2, gstat["variance"], rtol=0, atol=1e-6)


def test_every_fragment_of_a_case_is_valid():
    fragments = [yaml.safe_load(text) for page in PAGES for _, text in blocks(page, "yaml")]
    cases = [part for part in fragments if set(part) & set(Case.model_fields)]
    assert len(cases) > 10
    for case in cases:
        Case.parse({"name": "example", "data": {"path": "a.csv"}} | case)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for target, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text("utf-8")):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_every_public_name_exists_and_is_in_the_manual():
    page = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    for name in set(krigeflow.__all__) - {"__version__"}:
        assert getattr(krigeflow, name)
        assert name in page
