"""Maps of sites that agree with their wells, through the command."""

import json

import numpy as np
import pytest
import shapely
import yaml
from scipy.spatial import cKDTree

from support.faults import FAULTS, run_case
from support.requirements import shared_data
from support.workflow import NO_REPORT


def place(results, well):
    data = results.observations
    return data.coordinates[list(data.names).index(well)]


def nearest(maps, point):
    return maps.sel(x=point[0], y=point[1], method="nearest")


def outline(results, time):
    features = json.loads((results.folder / "plume" / "all.geojson").read_text())["features"]
    (shape,) = (
        shapely.geometry.shape(own["geometry"])
        for own in features
        if own["properties"]["probability"] == 0.5 and own["properties"]["time"].startswith(time)
    )
    return shape


def far_share(results, wells):
    """Of the chance map, the share over 2 km from all of these places, at each time."""
    chance = results.plume_field["exceedance"][0].stack(cell=("y", "x")).fillna(0)
    far = cKDTree(wells).query(np.column_stack([chance.x, chance.y]))[0] > 2000
    return chance.values @ far / chance.values.sum(axis=1)


def test_a_lone_high_well_has_a_small_patch_and_a_close_up(tmp_path):
    """SIMULATED."""
    _, results = run_case(FAULTS / "exceeding_well_off_the_map", tmp_path)
    hot = place(results, "HOT")
    patch = outline(results, "2023-10-01")
    assert patch.contains(shapely.Point(hot)) and patch.area < 0.5e6
    assert far_share(results, [hot]) < 0.3
    assert results.network.set_index("station")["rank"]["HOT"] <= 10
    for well in results.observations.coordinates:
        assert nearest(results.field["median"], well).notnull().all()
    assert (results.folder / "figures" / "close_up_1.png").exists()


def test_a_new_exceedance_is_mapped_at_its_well(tmp_path):
    """SIMULATED."""
    _, results = run_case(FAULTS / "new_exceedance_smoothed_away", tmp_path, *NO_REPORT)
    well = place(results, "W3")
    np.testing.assert_allclose(nearest(results.field["median"], well), 4200, rtol=0.35)
    assert nearest(results.plume_field["exceedance"], well).min() > 0.8


def test_counting_noise_far_from_the_source_is_no_plume(tmp_path):
    """SIMULATED."""
    _, results = run_case(FAULTS / "phantom_area_far_from_wells", tmp_path, *NO_REPORT)
    found = results.plume.iloc[0]
    assert found["area"] == pytest.approx(1.78e6, rel=0.2)
    assert found["area_lower"] < 1.78e6 < found["area_upper"]
    assert far_share(results, [place(results, "S0")]) < 0.02


def test_a_faded_plume_is_nowhere_below_zero(tmp_path):
    """SIMULATED."""
    _, results = run_case(FAULTS / "faded_plume_counting_noise", tmp_path, *NO_REPORT)
    assert results.model.family == "local_plume"
    assert results.field["lower"].min() >= 0


def test_a_projection_stays_bounded_and_is_labelled(tmp_path):
    """SIMULATED."""
    output, results = run_case(FAULTS / "projection_runs_away", tmp_path, *NO_REPORT)
    first, last, soon, late = results.plume["mass"]
    assert max(soon, late) < min(first, 3 * last)
    assert list(results.plume["projection"]) == [False, False, True, True]
    assert "2 of the 4 maps lie outside" in output


def real_case(folder, **case):
    (folder / "case").mkdir()
    (folder / "case" / "case.yaml").write_text(yaml.safe_dump(case))
    return run_case(folder / "case", folder, *NO_REPORT)[1]


@pytest.mark.cases
def test_the_one_well_above_the_chloride_limit_is_outlined(tmp_path):
    data = {"path": str(shared_data("inl", "chloride.csv")), "value": "value", "crs": "local"}
    results = real_case(
        tmp_path,
        data=data | {"start": "2005-01-01"},
        kriging={"times": ["2005-10-01", "2014-10-01", "2022-10-01"]},
        plume={"threshold": 250},
    )
    for time in ("2005", "2014", "2022"):
        assert outline(results, time).contains(shapely.Point(place(results, "NRF 6")))
    wells = results.observations
    assert far_share(results, wells.coordinates[wells.station[wells.value > 125]]).max() < 0.3


def test_each_high_toluene_result_lies_inside_its_days_outline(tmp_path):
    data = {"path": str(shared_data("gwsdat_site", "samples.csv")), "value": "value"}
    data |= {"crs": "local", "where": {"constituent": "Toluene", "aquifer": "main"}}
    results = real_case(tmp_path, data=data, plume={"threshold": 1})
    wells = results.observations
    for row in (high := np.flatnonzero(wells.value > 1.5)):
        point = shapely.Point(wells.coordinates[wells.station[row]])
        assert outline(results, str(wells.time[row])[:10]).contains(point)
    assert len(high) > 60
