"""A law's coefficients come back from a field that finite differences have SIMULATED."""

import runpy

import pytest

from support.bundled import ROOT


@pytest.mark.cases
def test_velocity_dispersion_and_decay_come_back():
    laws = runpy.run_path(str(ROOT / "benchmarks" / "laws.py"))
    errors = laws["recovered"](laws["solved_by_differences"](0))
    assert errors["velocity"] < 0.1
    assert max(abs(errors["dispersion"]), abs(errors["decay"])) < 0.3
