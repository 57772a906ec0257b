"""What a run says of the evidence behind its maps, through the command. All data are SIMULATED."""

import json
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import pytest
import rasterio

import krigeflow
from support.browser import offline_tab
from support.cf import assert_cf_compliant
from support.workflow import NO_REPORT, Project, execute, tiny_table

FAULTS = Path(__file__).with_name("maps")


def command(name, folder, *arguments):
    case = FAULTS / name / "case.yaml"
    done = execute([sys.executable, "-m", "krigeflow", arguments[0], case, *arguments[1:]], folder)
    assert done.code == 0, done.output
    return " ".join(done.output.split())


def run(name, folder, *arguments):
    output = command(name, folder, "run", "--cores", "1", "--results", folder, *arguments)
    return output, krigeflow.open_results(next(folder.glob("*/validation.json")).parent)


def page_of(results):
    return (results.folder / "report.html").read_text(encoding="utf-8")


def test_a_target_in_kilometres_is_warned_of_before_any_fit(tmp_path):
    said = "1 target lies far outside the network"
    assert said in command("targets_in_km", tmp_path, "check")
    output, results = run("targets_in_km", tmp_path, *NO_REPORT)
    assert re.search(rf"{said}.* target 1 is 5,?300 km from the nearest station", output)
    assert results.audit is None


def test_a_measured_breach_that_is_mapped_as_clean_is_named(tmp_path):
    output, results = run("measured_breach_mapped_as_clean", tmp_path)
    said = (
        r"S009 measured a mean of 2[56]\.\d µg/m³, where the map gives a \d% chance of passing 20"
    )
    assert re.search(said, output)
    assert re.search(said, page_of(results).partition('id="maps"')[0])
    assert " at 30 stations, 1 contradicted by the map" in page_of(results)
    rows = results.compliance.set_index("station")
    measured = pd.read_csv(FAULTS / "measured_breach_mapped_as_clean" / "data.csv", index_col=0)
    np.testing.assert_allclose(rows["measured"], measured.mean()[rows.index], rtol=1e-6)


def test_an_outage_is_not_complete(tmp_path):
    output, results = run("outage_counts_as_complete", tmp_path, *NO_REPORT)
    assert results.indicators["completeness"].item() == pytest.approx(77 / 365)
    assert re.search(r"The network measured only part of \d{4} \(21\.1%\)", output)
    assert int(results.field["few_stations"].sum()) == 365 - 77


def test_the_only_map_rests_on_three_stations_and_its_headline_says_so(tmp_path):
    output, results = run("three_stations_paint_the_map", tmp_path)
    assert results.plume[["stations", "few_stations"]].to_numpy().tolist() == [[3, True]]
    assert "Warning: The map of 17 Feb 2021 has values from 3 of the usual 150 stations" in output
    assert re.search(r"lume above 50 [^:]*, with values from 3 of the usual 150 stations\.", output)
    assert results.network is None


def test_one_negative_value_is_flagged_and_no_limit_is_negative(tmp_path):
    output, results = run("one_negative_value", tmp_path, *NO_REPORT)
    assert "1 of 3,600 values lies below zero, down to -48 at S003" in output
    assert results.points["lower"].min() > 0


def jump_of(results):
    return next(check["figure"] for check in results.audit["checks"] if check["name"] == "jumps")


def test_clustered_wells_give_no_stripes(tmp_path):
    _, results = run("rectangular_seams", tmp_path, *NO_REPORT)
    assert jump_of(results) < 0.02
    northern_edge = results.field["mean"].sel(y=results.field["y"].max()).values
    assert northern_edge.max() < 1.3 * np.median(northern_edge)


def test_a_thin_day_has_no_seam_and_is_the_same_when_mapped_alone(tmp_path):
    _, results = run("seams_when_network_thins", tmp_path, *NO_REPORT)
    assert jump_of(results) < 0.02
    case, day = results.case, "2021-05-28"
    analysis = krigeflow.analyse(results.observations, model=case["model"], kriging=case["kriging"])
    alone = analysis.maps(times=[day])
    for name in ("mean", "sd"):
        np.testing.assert_allclose(alone[name][0], results.field[name].sel(time=day), rtol=1e-3)


THIN, BEYOND = "2021-02-09", "2021-02-11"


@pytest.fixture(scope="module")
def marked(tmp_path_factory):
    """Two stations read high on the last day, and the maps go on for two days after it."""
    table = tiny_table(stations=9, days=40)
    table = table[(table.time < THIN) | table.station.isin(["S0", "S1"])]
    project = Project.create(
        tmp_path_factory.mktemp("marked"),
        table.assign(value=table.value + 20 * (table.time == THIN)),
        kriging={"times": {"start": "2021-02-03", "end": BEYOND}, "points": "targets.csv"},
        plume={"threshold": 21, "simulations": 20, "periods": "time"},
        export={"geotiff": True, "geopackage": True},
    )
    targets = f"time,x,y\n2020-12-01,5e5,555e4\n{THIN},5e5,555e4\n{BEYOND},5e5,555e4\n"
    (project.folder / "targets.csv").write_text(targets)
    output = " ".join(project.run(verbose=False).output.split())
    return output, krigeflow.open_results(project.results)


def test_every_file_labels_thin_times_and_projections(marked):
    _, results = marked
    expected = {"stations": [9] * 6 + [2, 0, 0], "few_stations": [0] * 6 + [1, 0, 0]}
    expected["projection"] = [0] * 7 + [1, 1]
    for name, values in expected.items():
        for result in (results.field, results.plume_field, results.plume):
            assert result[name].values.tolist() == values
    assert list(results.plume)[-4:] == ["simulated", *expected]
    for table, flags in ((results.points, [1, 0, 1]), (results.regions, expected["projection"])):
        assert table["projection"].tolist() == flags
        assert list(table)[-1] == "projection"
    outlines = json.loads(next(results.folder.glob("plume/*.geojson")).read_text())["features"]
    flags = {own["properties"]["time"][:10]: own["properties"]["projection"] for own in outlines}
    assert (flags[THIN], flags[BEYOND]) == (False, True)
    fields = pyogrio.read_info(results.folder / "plume.gpkg")["fields"]
    assert list(fields[3:]) == ["simulated", *expected]
    with rasterio.open(next(results.folder.glob("geotiff/*_mean.tif"))) as file:
        assert file.tags(7) == {"stations": "2", "few_stations": "1", "projection": "0"}
        assert [text.split()[-1] for text in file.descriptions[6:8]] == [
            "FEW_STATIONS",
            "PROJECTION",
        ]
    assert_cf_compliant(results.field_files.paths[0])


def test_the_headline_passes_over_the_larger_plumes_of_marked_times(marked):
    output, results = marked
    sizes = results.plume.set_index("time")["area"]
    assert sizes[THIN:].max() > sizes[:6].max()
    best = sizes[:6].idxmax()
    assert f"at its largest, {best.day} Feb 2021." in output
    assert f"At its largest ({best.day} Feb 2021)" in page_of(results)
    for said in ("2 of the usual 9 stations", "2 of the 9 maps lie outside", "2 of the 3 targets"):
        assert said in output


def test_marked_times_do_not_decide_the_outlook_or_the_advice(marked):
    _, results = marked
    keys = {"model": {"pinned": results.folder / "model.yaml"}, "plume": results.case["plume"]}
    keys["kriging"] = results.case["kriging"] | {"points": None}
    keys["kriging"]["times"] = {"start": "2021-02-03", "end": "2021-02-08"}
    folder = results.folder.with_name("unmarked")
    unmarked = krigeflow.analyse(results.observations, **keys).save(folder, report=False)
    assert unmarked.outlook["trend"] == results.outlook["trend"] is not None
    pd.testing.assert_frame_equal(unmarked.network, results.network)


def test_the_viewer_opens_on_a_sound_map_and_labels_the_others(marked):
    with offline_tab() as tab:
        tab.goto((marked[1].folder / "report.html").as_uri())
        tab.wait_for_selector('#viewer[aria-busy="false"]')
        assert not tab.is_visible("#caveat")
        for place, label in ((6, "2 of the usual 9 stations"), (8, "Projection")):
            tab.fill("#time", str(place))
            assert tab.is_visible("#caveat")
            assert tab.inner_text("#caveat") == label
