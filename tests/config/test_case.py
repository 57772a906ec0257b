import pytest
import yaml

from krigeflow import analyse
from krigeflow.config.case import Case
from krigeflow.errors import CaseError
from krigeflow.pipeline.case_files import load_case, read_case_files
from krigeflow.store.files.provenance import Provenance
from krigeflow.store.files.tables import write_yaml
from support.bundled import ROOT
from support.networks import network
from support.textbook import PUBLISHED_SEPARABLE

DATA = "data: {path: a.csv}\n"


def load(tmp_path, text, name="my case.yaml", encoding="utf-8"):
    (tmp_path / name).write_text(text, encoding)
    return load_case(tmp_path / name)


def test_a_path_is_all_that_a_case_needs(tmp_path):
    case = load(tmp_path, DATA + "name:\ndetrend:\nplume:\n")
    assert (case.name, case.data.path, case.plume) == ("my_case", tmp_path / "a.csv", None)


@pytest.mark.parametrize(
    "path", sorted(set(ROOT.glob("config/*.yaml")) - {ROOT / "config/config.yaml"})
)
def test_a_bundled_case_survives_being_passed_to_a_job(path):
    case = load_case(path)
    assert Case.parse(case.model_dump(mode="json")) == case


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "holds no keys"),
        ("name: x", "data: this key is needed"),
        ("data: {path: a.csv\nplume: 3", "line 2"),
        (DATA + DATA, "line 2: the key 'data' is given twice"),
        (DATA + "krigging: {}", r"krigging: no such key\. Did you mean kriging\?"),
        (DATA + "kriging: {resolution: 1 km}", r"Did you mean kriging\.grid\.resolution\?"),
        (DATA + "plume: 50", r"plume: .*such as \{threshold: \.\.\.\}, not 50"),
        (DATA + "kriging: {grid: {resolutoin: 1 km}}", "kriging.grid.resolutoin: .* resolution"),
        (DATA + "kriging: {grid: {resolution: 10}}", "kriging.grid.resolution: .*with a unit"),
        (DATA + "kriging: {grid: {resolution: -1 km}}", "more than zero"),
        (DATA + "kriging: {window: 3 km}", r"kriging\.window: .*wrong kind of unit"),
        (DATA + "kriging: {method: universal}", "needs a `drift`"),
        (DATA + "kriging: {points: nowhere.csv}", r"kriging\.points: there is no file"),
        (DATA + "kriging: {times: {stop: 2020-01-01}}", r"kriging\.times\.stop: no such key"),
        (DATA + "kriging: {grid: null}\nplume: {threshold: 1}", "need a grid"),
        (DATA + "plume: {threshold: high}", r"plume\.threshold"),
        (DATA + "plume: {}", r"plume\.threshold: this key is needed"),
        (DATA + "detrend: {transform: cube}", r"detrend\.transform: must be 'auto'.*not 'cube'"),
        (DATA + "detrend: {moving_average: 1 d}\nkriging: {lead: 1 h}", "to be forecast"),
        (DATA + "model: {candidates: [gneitting]}", "entry 1: .*gneiting"),
        (DATA + "model: {candidates: [{family: gneiting, beta: 3}]}", "entry 1: .*beta"),
        (DATA + "model: {candidates: [{family: gneiting, method: guess}]}", "entry 1: method"),
        (DATA + "model: {candidates: [{beta: 1}]}", "entry 1: .*family"),
        (DATA + "model: {candidates: []}", r"model\.candidates"),
        (DATA + "name: ../elsewhere", "name: .*only letters"),
    ],
)
def test_a_fault_names_the_file_the_key_and_the_remedy(tmp_path, text, message):
    with pytest.raises(CaseError, match=f"my case.yaml.*{message}"):
        load(tmp_path, text)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_yaml_keeps_what_people_mean(tmp_path, encoding):
    text = "data: {path: a.csv, value: NO, units: µg/m3, exclude: [0123, 1_0]}\n"
    text += "detrend: {power: 5e-1}"
    case = load(tmp_path, text, encoding=encoding)
    assert (case.data.value, case.data.units, case.data.exclude) == ("NO", "µg/m3", ["0123", "1_0"])
    assert case.detrend.power == 0.5


def test_two_cases_may_not_share_their_results(tmp_path):
    (tmp_path / "a.csv").touch()
    for name in "ab":
        load(tmp_path, DATA + "name: same", f"{name}.yaml")
    with pytest.raises(CaseError, match="both named same"):
        read_case_files([tmp_path / "a.yaml", tmp_path / "b.yaml"])


@pytest.mark.parametrize(
    ("candidate", "transform"),
    [
        (PUBLISHED_SEPARABLE, "none"),
        ({"family": "separable", "sill": 9}, "none"),
        ("separable", "auto"),
    ],
)
def test_a_sill_set_by_hand_is_not_put_on_another_scale(tmp_path, candidate, transform):
    case = load(tmp_path, DATA + yaml.dump({"model": {"candidates": [candidate]}}))
    assert (case.detrend.transform, case.detrend.spatial) == (transform, transform)


def test_model_yaml_is_accepted_back_in_every_form(tmp_path):
    first = analyse(network(), detrend={"transform": "log"}, model="separable")
    write_yaml(first.model, tmp_path / "model.yaml", Provenance())
    content = yaml.safe_load((tmp_path / "model.yaml").read_text())
    forms = ["model.yaml", content, {"candidates": [content]}, {"pinned": "model.yaml"}]
    for form in forms:
        case = load(tmp_path, DATA + yaml.dump({"model": form}))
        again = analyse(network(), **case.model_dump(mode="json", include={"detrend", "model"}))
        assert again.selection["method"][0] == "fixed"
        assert again.selection["rmse"][0] == pytest.approx(first.selection["rmse"][0], rel=1e-9)
    with pytest.raises(CaseError, match="stored model was fitted with log"):
        load(tmp_path, DATA + "model: model.yaml\ndetrend: {transform: sqrt}")
    content["provenance"]["format_version"] = 99
    with pytest.raises(CaseError, match="Upgrade krigeflow"):
        load(tmp_path, DATA + yaml.dump({"model": content}))


@pytest.mark.parametrize(("title", "encoding"), [("Воздух", "cp1251"), ("空气", "gbk")])
def test_a_code_page_that_would_be_misread_is_refused(tmp_path, title, encoding):
    with pytest.raises(CaseError, match="Save it as UTF-8"):
        load(tmp_path, f"{DATA}report: {{title: {title}}}", encoding=encoding)
