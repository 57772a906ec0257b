"""Every bundled case and every fault case gives the same numbers by the command and the library."""

import sys
from pathlib import Path

import pytest
import xarray as xr

import krigeflow
from support.bundled import ROOT
from support.parity import CLOSE, analysed, assert_same_results
from support.workflow import NO_REPORT, execute

# milan_no2 has no data of its own, and the library retrieves none. The rest is milan_no2_simulated.
BUNDLED = [p for p in sorted(ROOT.glob("config/*.yaml")) if p.stem not in ("config", "milan_no2")]
FAULTS = sorted(Path(__file__).with_name("faults").glob("*/case.yaml"))
CASES = {p.stem: p for p in BUNDLED} | {p.parent.name: p for p in FAULTS}


@pytest.mark.cases
@pytest.mark.parametrize("name", CASES)
def test_a_case_gives_the_same_both_ways(name, tmp_path):
    command = [sys.executable, "-m", "krigeflow", "run", CASES[name], "--cores", "1", *NO_REPORT]
    run = execute(command, tmp_path)
    if run.code:
        with pytest.raises(krigeflow.DataError) as refusal:
            analysed(CASES[name])
        assert name == "wind_direction_as_linear"
        assert str(refusal.value) in run.output
        return
    analysis, (folder,) = analysed(CASES[name]), (tmp_path / "results").iterdir()
    results = krigeflow.open_results(folder)
    assert_same_results(analysis.save(tmp_path / "saved", report=False), results)
    if results.field is not None:
        maps = analysis.maps().reset_coords(drop=True)
        xr.testing.assert_allclose(maps, results.field[list(maps)].reset_coords(drop=True), **CLOSE)
