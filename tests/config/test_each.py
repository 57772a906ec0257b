import json

import pytest
from click.testing import CliRunner

from krigeflow.errors import CaseError
from krigeflow.pipeline.case_files import load_case
from krigeflow.pipeline.cli import main
from krigeflow.pipeline.runner.cases import Cases
from support.workflow import Project

SHARED = """
data: {path: a.csv, where: {Aquifer: A}, exclude: [W1]}
plume: {simulations: 20}
"""


def cases_of(tmp_path, text, *others):
    (tmp_path / "a.csv").touch()
    (tmp_path / "site.yaml").write_text(text, encoding="utf-8")
    return Cases.load([tmp_path / "site.yaml", *others], "results")


def test_an_entry_is_merged_over_the_rest_and_leaks_into_no_other(tmp_path):
    each = """each:
      1,2-DCA (total): {data: {where: {Gas: DCA}, exclude: [W2]}, plume: {threshold: 5}}
      NO: {plume: null}
      2021: {plume: {threshold: 1}}
    """
    cases = cases_of(tmp_path, SHARED + each)
    assert list(cases.by_name) == ["site_1_2-DCA_total", "site_NO", "site_2021"]
    first, second, third = (case for _, case in cases.by_name.values())
    assert (first.data.where, first.data.exclude) == ({"Aquifer": ["A"], "Gas": ["DCA"]}, ["W2"])
    assert (first.plume.threshold, first.plume.simulations, second.plume) == (5, 20, None)
    assert (third.data.where, third.data.exclude) == ({"Aquifer": ["A"]}, ["W1"])
    assert load_case(tmp_path / "site.yaml", "site_NO") == second
    with pytest.raises(CaseError, match="Name one of: site_1_2-DCA_total"):
        load_case(tmp_path / "site.yaml")


def test_a_faulty_entry_is_set_apart(tmp_path):
    cases = cases_of(tmp_path, SHARED + "each: {a: {plume: {treshold: 1}}, b: {plume: null}}")
    assert list(cases.by_name) == ["site_b"]
    assert "each.a: " in cases.faults["site_a"]
    assert "Did you mean threshold?" in cases.faults["site_a"]


@pytest.mark.parametrize(
    ("each", "message"),
    [
        ("[a, b]", "every entry a name"),
        ("{a: 5}", "each.a must hold keys"),
        ("{a: {name: b}}", "no `name` of its own"),
        ("{a b: , A/B: }", "would share the folder"),
        ("{'/': }", "needs a letter"),
        ("{a: , b: }", "each.a: plume.threshold: this key is needed"),
        ("{a: }\nname: ../up", "only letters"),
    ],
)
def test_a_fault_of_the_whole_file_is_refused_at_once(tmp_path, each, message):
    with pytest.raises(CaseError, match=f"site.yaml.*{message}"):
        cases_of(tmp_path, f"{SHARED}each: {each}")


def test_an_entry_may_not_share_its_results_with_another_case(tmp_path):
    (tmp_path / "site_a.yaml").write_text("data: {path: a.csv}")
    with pytest.raises(CaseError, match="both named site_a"):
        cases_of(tmp_path, "data: {path: a.csv}\neach: {a: }", tmp_path / "site_a.yaml")


def test_check_reads_every_entry_and_then_fails_for_the_faulty(tmp_path):
    each = {"a": {"data": {"path": "nowhere.csv"}}, "b": {"data": {"exclude": "S0"}}}
    project = Project.create(tmp_path, each=each)
    done = CliRunner().invoke(main, ["check", str(project.case_file), "--json"])
    found = json.loads(done.stdout)["each"]
    assert (done.exit_code, found["b"]["stations"]) == (2, 7)
    assert "nowhere.csv" in found["a"]["error"]
    assert "1 of 2 entries cannot be used" in done.stderr
