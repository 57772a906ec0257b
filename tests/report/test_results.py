"""A folder of results, opened."""

import json
import shutil

import pytest
import xarray as xr

from krigeflow.errors import DataError
from krigeflow.store.results.folder import open_results


@pytest.fixture
def folder(reported, tmp_path):
    return shutil.copytree(reported / "awkward", tmp_path / "moved")


def note(folder, job, *warnings):
    notes = {"choices": [], "warnings": warnings}
    (folder / "work" / "notes" / f"{job}.json").write_text(json.dumps(notes))


def restamp(folder, change):
    path = folder / "work" / "case.json"
    record = json.loads(path.read_bytes())
    change(record["provenance"])
    path.write_text(json.dumps(record))


def test_every_part_opens_wherever_the_folder_is(folder):
    results = open_results(folder)
    assert len(results.observations) == len(results.residuals) == 402
    assert results.model.name == results.selection.candidate[0] == results.validation["model"]
    assert "semivariance" in results.variogram
    assert results.points.station[0] == "<script>"
    assert results.plume.time.dt.year.tolist() == [2021] * 90
    assert results.regions.period.tolist() == ["2021-01", "2021-02"]
    assert results.plume_field.exceedance.shape[:2] == (2, 45)
    with xr.open_mfdataset(sorted(folder.glob("field/*.nc")), data_vars="minimal") as field:
        xr.testing.assert_equal(results.field["mean"], field["mean"])


def test_only_the_notes_of_the_current_case_count(folder):
    before = open_results(folder).warnings
    for job in ("fit_model-dropped", "validate_model-_u_flat_u_", "krige_period-2020-12"):
        note(folder, job, "stale")
    note(folder, "save_dual_function", "stale")
    note(folder, "retrieve_data", "stale")
    note(folder, "validate_model-metric", "of the chosen model")
    note(folder, "krige_period-2021-01", "of both periods")
    note(folder, "krige_period-2021-02", "of both periods")
    added = [warning for warning in open_results(folder).warnings if warning not in before]
    assert added == ["of the chosen model", "of both periods"]


def test_files_of_dropped_stages_and_periods_are_passed_over(folder):
    shutil.copy(folder / "field" / "2021-01.nc", folder / "field" / "2020-12.nc")
    assert any("plume" in warning for warning in open_results(folder).warnings)
    restamp(folder, lambda record: record["case"].update(plume=None))
    results = open_results(folder)
    assert results.field.sizes["time"] == 45
    assert [results.plume, results.plume_field, results.regions, results.time_above] == [None] * 4
    assert not any("plume" in warning for warning in results.warnings)


def test_a_wrong_incomplete_or_newer_folder_is_refused_with_the_remedy(folder):
    with pytest.raises(DataError, match="Name the folder of one case"):
        open_results(folder.parent)
    (folder / "field" / "2021-02.nc").unlink()
    with pytest.raises(DataError, match=r"2021-02\.nc is missing\. Run the case again"):
        _ = open_results(folder).field
    restamp(folder, lambda record: record.update(format_version=99))
    with pytest.raises(DataError, match="Upgrade krigeflow"):
        _ = open_results(folder).plume
