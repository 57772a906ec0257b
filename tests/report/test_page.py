"""What the page says, against the result files that it is made from."""

import json
import re
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from krigeflow.report.chapters.calibration import _schemes, _since_pinned, central_coverage
from krigeflow.report.chapters.findings import findings_chapter
from krigeflow.report.chapters.gneiting import gneiting_chapter
from krigeflow.report.plume_series import PlumeSeries, _pooled
from krigeflow.store.results.folder import open_results
from support.report_cases import AWKWARD_NAMES, AWKWARD_TITLE, Page
from support.workflow import execute

ALWAYS = ["validation", "data", "trend", "variogram", "model"]
LABEL_YELLOW = (255, 224, 138)


@pytest.mark.parametrize(
    ("case", "own"),
    [
        ("awkward", ["maps", "plume", "points"]),
        ("real", ["maps"]),
        ("line", ["maps", "plume"]),
        ("wells", ["maps", "plume"]),
        ("spill", ["maps", "plume"]),
        ("moving", []),
    ],
)
def test_every_design_gets_its_chapters_in_order_and_no_raw_gaps(reported, case, own):
    page = Page.of(reported / case)
    keys = [key for key in page.text if key not in ("", "warnings", "gneiting")]
    further = ["trends"] * (case != "moving") + ["network"] * ("plume" in own)
    further += ["quality"] * bool(len(pd.read_csv(reported / case / "quality.csv")))
    expected = ["findings", *own, *["audit"] * ("maps" in own), *ALWAYS, "provenance"]
    assert [key for key in keys if key not in further] == expected
    assert set(further) <= set(keys)
    del page.text["provenance"]
    assert not re.search(r"\b(nan|inf|None|NaT)\b|<NA>", " ".join(page.text.values()))
    assert page.tags.count("img") == len(list((reported / case / "figures").glob("*.png"))) > 10


def test_findings_give_the_stored_scores_and_the_largest_plume(reported):
    folder = reported / "awkward"
    scores = json.loads((folder / "validation.json").read_bytes())["leave_station_out"]
    plume = pd.read_csv(folder / "plume.csv", parse_dates=["time"])
    peak, said = plume.loc[plume.area.idxmax()], Page.of(folder).text["findings"]
    assert f"off by {scores['rmse']:.2f} µg/m³" in said
    assert f"held {100 * scores['coverage95']:.1f}%" in said
    found = re.search(r"largest \((.+?)\).*? (\S+) km² \(90% interval (\S+) to (\S+)\)", said)
    assert pd.Timestamp(found[1]) == peak.time
    shown = [1e6 * float(text.replace(",", "")) for text in found.groups()[1:]]
    assert shown == pytest.approx([peak.area, peak.area_lower, peak.area_upper], rel=5e-3)


def test_the_findings_point_to_the_warnings_which_are_given_once(reported):
    page, warnings = Page.of(reported / "awkward"), open_results(reported / "awkward").warnings
    assert re.search(r"Read the (\d+ )?warnings? before", page.text["findings"])
    assert [page.text["warnings"].count(warning) for warning in warnings] == [1] * len(warnings)


def test_rows_failures_truth_and_regions_are_shown(reported):
    text = Page.of(reported / "awkward").text
    assert re.search(r"Read 405 Dropped: [a-z ]+ 3 Kept 402", text["data"])
    assert re.search("could not be used <u>flat</u>: .*singular", text["model"])
    assert re.search(r"Area \(km²\) \d+% 3,000", text["plume"])
    for row in pd.read_csv(reported / "awkward" / "regions.csv").itertuples():
        assert f"{row.period} {row.mean:.1f} {row.lower:.1f} to {row.upper:.1f}" in text["plume"]
    assert (reported / "awkward" / "figures" / "covariance_by_metric.png").exists()


def test_users_text_stays_text(reported):
    page = Page.of(reported / "awkward")
    assert AWKWARD_TITLE in page.text[""]
    assert "<img src=x> & Co" in page.text[""]
    assert all(name in page.text["validation"] for name in AWKWARD_NAMES)
    assert set(AWKWARD_NAMES[:4]) < {name for name, *_ in page.maps["stations"]}
    assert page.tags.count("script") == 2
    assert not {"i", "u"} & set(page.tags)


@pytest.mark.parametrize(("case", "simulated"), [("awkward", True), ("real", False)])
def test_simulated_data_are_labelled_on_the_page_and_on_every_figure(reported, case, simulated):
    assert ("SIMULATED DATA" in Page.of(reported / case).text[""]) == simulated
    figures = list((reported / case / "figures").glob("*.png"))
    assert "map.png" in [path.name for path in figures]
    for path in figures:
        with Image.open(path) as image:
            corner = np.asarray(image.convert("RGB").crop((0, 0, 250, 40)))
        assert ((corner == LABEL_YELLOW).all(axis=-1).sum() > 1000) == simulated, path.name


@pytest.mark.parametrize(
    ("case", "chapter", "words"),
    [
        ("real", "findings", "Each is a forecast from data at least 1 day old"),
        ("real", "maps", "Simple kriging takes the mean as known"),
        ("real", "gneiting", "0.61"),
        ("line", "findings", "Jan 2019 to Jun 2021"),
        ("line", "validation", "Forecasts 1 month ahead"),
        ("line", "variogram", "not tested for a direction"),
        ("line", "maps", "Value (unit not given)"),
        ("wells", "maps", "layers it shows that at z ="),
        ("wells", "plume", "Volume (m³)"),
        ("spill", "maps", "nearest in time to the map, if it is within"),
        ("spill", "maps", "white is 2 µg/l or less"),
        ("real", "maps", "Natural Earth"),
        ("moving", "variogram", "not stationary"),
    ],
)
def test_each_design_is_described_in_its_own_terms(reported, case, chapter, words):
    assert words in Page.of(reported / case).text[chapter]


def test_a_scheme_that_could_not_run_is_said_to_be_missing(reported):
    results = open_results(reported / "real")
    results.validation["spatial_blocks"] = None
    assert ["Whole regions left out: not possible with these data"] in _schemes(results).rows


def test_a_pinned_model_is_scored_beside_its_old_self(reported):
    results = open_results(reported / "real")
    recent = results.validation["forecast"] | {"since": "1961-06-01T00:00:00", "rmse": 9.87}
    results.validation["since_pinned"] = recent
    now, then = _since_pinned(results)[-1].rows
    assert now[:2] == ["Stations left out since 1 Jun 1961", "9.87"]
    assert then[1] == f"{results.selection.rmse[0]:.2f}"


def test_a_station_that_gneitings_analysis_lacks_costs_only_that_chapter(reported, caplog):
    results = open_results(reported / "real")
    results.case["report"]["gneiting"]["pairs"] = [["SHA", "Atlantis"]]
    assert "no station 'Atlantis'" in gneiting_chapter(results).blocks[0]
    assert "Atlantis" in caplog.text


def test_an_empty_plume_is_called_empty(reported):
    results = open_results(reported / "awkward")
    results.plume[["area", "probability_empty"]] = 0.0, 1.0
    assert "no plume was found" in findings_chapter(results).blocks[2]
    assert PlumeSeries(results).track() is None


def test_a_plume_that_moves_is_said_to(reported):
    results = open_results(reported / "awkward")
    days = (results.plume.time - results.plume.time[0]).dt.days
    for end, margin in (("", 0), ("_lower", -1e3), ("_upper", 1e3)):
        results.plume[f"centroid_x{end}"] = -300.0 * days + margin
        results.plume[f"centroid_y{end}"] = 400.0 * days + margin
    assert "ended 22.0 km north-west of where" in findings_chapter(results).blocks[2]


def test_pooling_a_long_series_never_narrows_its_band():
    rows = pd.DataFrame({"area": [1, 5, 2], "area_lower": [0, 4, 1], "area_upper": [2, 9, 3]})
    pooled = _pooled(rows.assign(time=pd.date_range("2020", periods=3)), "area", 2)
    assert pooled.drop(columns="time").to_numpy().tolist() == [[3, 0, 9], [2, 1, 3]]


def test_central_intervals_are_summed_from_the_middle_of_the_pit():
    pit = [0.3, 0, 0, 0.1, 0.2, 0.1, 0, 0.2, 0, 0.1]
    promised, held = central_coverage({"pit": pit, "coverage95": 0.7})
    assert promised == pytest.approx([20, 40, 60, 80, 95])
    assert held == pytest.approx([30, 40, 60, 60, 70])


def test_snakemakes_own_report_collects_the_page_and_the_figures(reported, tmp_path):
    archive = tmp_path / "all.zip"
    command = [sys.executable, "-m", "krigeflow", "run", "real/real.yaml", "--report", archive]
    run = execute(command, reported.parent)
    assert run.code == 0, run.output
    with zipfile.ZipFile(archive) as files:
        collected = {name.rpartition("/")[2] for name in files.namelist() if "/data/raw/" in name}
    figures = {path.name for path in (reported / "real" / "figures").glob("*.png")}
    assert collected == figures | {"report.html"}
