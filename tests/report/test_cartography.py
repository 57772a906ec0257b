"""Coasts, outlines, colours, labels and the values beside the stations."""

from itertools import combinations

import numpy as np
import pytest
import shapely
from PIL import Image, ImageSequence

from krigeflow.core.coordinates import LONLAT, Frame
from krigeflow.data.observations import Observations
from krigeflow.errors import CaseError
from krigeflow.pipeline.case_files import load_case
from krigeflow.products.maps.geodata import read_outline
from krigeflow.report import save_animation
from krigeflow.report.cartography import readings
from krigeflow.report.cartography.backdrop import MOST_POINTS, _simplified, read_backdrop
from krigeflow.report.cartography.labels import place_labels
from krigeflow.report.cartography.natural_earth import has_coasts, world_lines
from krigeflow.report.cartography.readings import Readings
from krigeflow.report.cartography.scales import banded_scale, spans_magnitudes
from krigeflow.report.cartography.view import MapView
from krigeflow.store.results.folder import open_results
from support.bundled import ROOT, germany_pm10, irish_wind

WHITE, LABEL_YELLOW = [255] * 4, (255, 224, 138)


def view_about(lon, lat, crs, side):
    frame = Frame.for_points(LONLAT, np.array([lon]), np.array([lat]))
    x, y = Frame(crs, LONLAT).project(np.array(lon % 360), np.array(lat))
    return MapView((x - side, x + side, y - side, y + side), frame, crs, False)


def one_well(values, days=None, limit=None):
    times = np.datetime64("2020-01-01") + np.array(days or range(len(values)))
    return Observations.from_arrays(["A"], [[0, 0]], [0] * len(values), times, values, limit=limit)


@pytest.mark.parametrize(
    ("crs", "side", "land", "water"),
    [
        ("EPSG:32632", 5e5, [(10, 51), (13.4, 52.5)], [(6, 54.5)]),
        (LONLAT, 5, [(-8, 53), (-4, 52.3)], [(-5.3, 53.6), (-12, 53)]),
        ("EPSG:2263", 3e5, [(-73.9, 40.7), (-73, 40.85)], [(-73.5, 40.2)]),
        ("EPSG:3832", 1e6, [(179, 67), (-178, 67)], [(-179, 64), (179, 70)]),
        ("EPSG:3031", 3e6, [(0, -89.9), (90, -75), (-170, -86)], [(-40, -70)]),
        ("EPSG:3413", 3e6, [(-40, 80), (100, 70)], [(0, 89), (-150, 75)]),
        ("EPSG:32639", 6e5, [(49, 40.4), (55, 40)], [(51, 39)]),
    ],
)
def test_land_and_water_are_where_they_belong(crs, side, land, water):
    view = view_about(*land[0], crs, side)
    places = view.shares(view.placed(np.array(land + water, float), LONLAT))
    assert np.all((places > 0) & (places < 1))
    rings = [line for kind, line in world_lines(view) if kind != "border" and len(line) > 3]
    depth = sum(shapely.contains_xy(shapely.Polygon(ring), *places.T) for ring in rings)
    assert depth.tolist()[: len(land)] == [1] * len(land)
    assert not np.any(depth[len(land) :] % 2)


def test_no_coast_strays_across_a_country():
    view = view_about(10, 51, "EPSG:32632", 4.5e5)
    inland = shapely.Point(0.5, 0.5).buffer(0.15)
    assert not shapely.MultiLineString([line for _, line in world_lines(view)]).intersects(inland)


def test_a_border_runs_where_the_rhine_does_and_a_small_site_gets_no_coast():
    view = view_about(7.8, 48.58, "EPSG:32632", 3e4)
    borders = shapely.MultiLineString(
        [line for kind, line in world_lines(view) if kind == "border"]
    )
    assert borders.distance(shapely.Point(0.5, 0.5)) * view.metres[0] < 2000
    assert has_coasts(view)
    assert not has_coasts(view_about(7.8, 48.58, "EPSG:32632", 500))


def test_the_scale_and_the_arrow_are_true_in_any_system():
    assert view_about(-73.9, 40.7, "EPSG:2263", 5000).metres == pytest.approx([3048] * 2, rel=1e-3)
    assert view_about(10, 60, "EPSG:3857", 5000).metres == pytest.approx([5000] * 2, rel=5e-3)
    # East of a zone's central meridian, at 9°, north leans west by 6° times sin(latitude).
    assert np.degrees(view_about(15, 51, "EPSG:32632", 1e4).north) == pytest.approx(-4.66, abs=0.03)


@pytest.mark.parametrize(
    ("case", "data", "square_km"),
    [
        ("germany_pm10", germany_pm10, 357_600),
        ("germany_pm10_altitude", germany_pm10, 357_600),
        ("irish_wind", irish_wind, 70_270),
        ("irish_wind_forecast", irish_wind, 70_270),
    ],
)
def test_the_bundled_cases_are_masked_to_their_country(case, data, square_km):
    mask = read_outline(load_case(ROOT / "config" / f"{case}.yaml").kriging.grid.mask, data().frame)
    assert mask.area / 1e6 == pytest.approx(square_km, rel=0.02)
    assert shapely.distance(mask, shapely.points(data().coordinates)).max() < 5000


def test_the_site_plan_and_the_regions_are_drawn_in_place(reported):
    results = open_results(reported / "spill")
    view = MapView.around(results.field_files.first, Frame())
    drawn = {
        kind: [np.round(line * view.sides + view.bounds[::2]) for line in lines]
        for kind, lines in read_backdrop(results, view).lines.items()
    }
    boxes = {kind: [(*own.min(0), *own.max(0)) for own in lines] for kind, lines in drawn.items()}
    assert boxes["outline"] == [(-21, 10, 221, 10), (20, 70, 50, 90), (150, 20, 150, 20)]
    assert boxes["region"] == [(100, 30, 160, 70)]


@pytest.mark.parametrize(
    ("content", "recorded", "remark"),
    [
        (None, False, "no longer where"),
        ("[1, 2]", False, "cannot be read"),
        ('{"type": "Point", "coordinates": [9000, 9000]}', False, "lies on the map"),
        ('{"type": "Point", "coordinates": [50, 50]}', True, "changed since the run"),
    ],
)
def test_an_outline_that_cannot_be_drawn_is_said_to_be_missing(
    reported, tmp_path, content, recorded, remark
):
    results, path = open_results(reported / "spill"), tmp_path / "plan.geojson"
    if content:
        path.write_text(content)
    results.case["report"]["outlines"] = [str(path)]
    results.provenance["inputs"] |= {str(path): "0"} if recorded else {}
    backdrop = read_backdrop(results, MapView.around(results.field_files.first, Frame()))
    assert backdrop.lines["outline"] == []
    assert remark in backdrop.remarks[-1]


def test_an_intricate_plan_cannot_outgrow_the_page():
    lines, whole = _simplified(list(np.random.default_rng(0).random((3000, 10, 2))))
    assert (sum(map(len, lines)) <= MOST_POINTS, whole) == (True, False)


def test_only_values_of_many_magnitudes_are_banded():
    rng = np.random.default_rng(0)
    assert not any(map(spans_magnitudes, (germany_pm10(), irish_wind())))
    assert not spans_magnitudes(one_well(rng.standard_cauchy(500)))
    assert spans_magnitudes(one_well(rng.lognormal(5, 3, 500) + rng.normal(0, 20, 500)))


@pytest.mark.parametrize("thresholds", [[], [0.3], [1], [1.25], [5], [10, 700], [20_000], [1e7]])
def test_thresholds_lie_on_the_edges_of_bands_and_clean_ground_is_white(thresholds):
    data = one_well([0.5, 0.5, 3, 90, 4000, 150_000], limit=[1, 1] + [np.nan] * 4)
    scale = banded_scale(data, thresholds)
    assert set(thresholds) <= set(scale.edges)
    assert sum(marked for _, _, marked in scale.ticks) == len(thresholds)
    assert len(np.unique(scale.colours, axis=0)) == len(scale.edges) + 1 <= 9
    assert scale.paint(np.array([0.2, np.nan])).tolist() == [WHITE, [0] * 4]
    for level in thresholds[:1]:
        at, above = scale.paint(np.array([level, level * 1.001])).astype(int)
        assert at[0] <= at[1]
        assert above[0] > above[1]


@pytest.mark.parametrize(("count", "least"), [(25, 25), (1000, 20)])
def test_labels_cover_neither_each_other_nor_a_station(count, least):
    rng = np.random.default_rng(0)
    points = np.vstack([rng.normal(200, 8, (3, 2)), rng.uniform(20, 380, (count - 3, 2))])
    sizes = np.full((count, 2), (24, 12))
    centres = place_labels(points, sizes, np.array([400, 400]), 2, np.empty((0, 4)))
    boxes = [shapely.box(x - 12, y - 6, x + 12, y + 6) for x, y in centres if np.isfinite(x)]
    assert len(boxes) >= least
    assert all(a.intersection(b).area < 1e-9 for a, b in combinations(boxes, 2))
    assert shapely.distance(shapely.union_all(boxes), shapely.points(points)).min() > 1.99
    assert shapely.box(0, 0, 400, 400).contains(shapely.union_all(boxes))


def test_a_map_shows_the_nearest_sample_if_it_is_near_and_a_non_detect_at_its_limit():
    data = one_well([16543.2, 1, 39.625, 7], [0, 89, 181, 270], [np.nan, 2, np.nan, np.nan])
    shown = Readings(data, data.time[0] + np.array([-50, 10, 60, 181, 330], "m8[D]"))
    assert shown.nearest[:, 0].tolist() == [-1, 0, 1, 2, -1]
    assert [shown.text(row) for row in range(4)] == ["16,543", "<2", "39.63", "7"]
    assert not shown.simultaneous


def test_a_gap_in_a_regular_series_is_not_filled_by_the_day_before(monkeypatch):
    data = one_well([1, 2, 3, 4, 5, 6], [0, 1, 2, 4, 5, 6])
    monkeypatch.setattr(readings, "MOST_READINGS", 5)
    shown = Readings(data, data.time[0] + np.array([2, 3, 4], "m8[D]"))
    assert shown.nearest[:, 0].tolist() == [2, -1, 3]
    assert shown.series[0].tolist() == [2, 3]
    assert shown.simultaneous


def test_the_animation_has_every_map_each_labelled_as_simulated(reported):
    with Image.open(reported / "spill" / "figures" / "maps.gif") as gif:
        frames = [np.asarray(frame.convert("RGB"), int) for frame in ImageSequence.Iterator(gif)]
    assert len({frame.tobytes() for frame in frames}) == len(frames) == 5
    for frame in frames:
        assert (np.abs(frame[:30, :200] - LABEL_YELLOW).max(axis=-1) < 12).sum() > 500
    assert not (reported / "awkward" / "figures" / "maps.gif").exists()


def test_python_saves_an_animation_of_any_results_with_maps(reported, tmp_path):
    save_animation(open_results(reported / "real"), tmp_path / "wind.gif")
    with Image.open(tmp_path / "wind.gif") as gif:
        assert gif.n_frames == 11
    with pytest.raises(CaseError, match=r"must end in \.gif"):
        save_animation(open_results(reported / "real"), tmp_path / "wind.mp4")
    with pytest.raises(CaseError, match="no maps"):
        save_animation(open_results(reported / "moving"), tmp_path / "none.gif")
