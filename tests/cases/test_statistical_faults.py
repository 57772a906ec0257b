"""SIMULATED cases that once gave silently wrong numbers. Each folder says what is right."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import krigeflow
from krigeflow.errors import DataError

FAULTS = Path(__file__).with_name("faults")


@pytest.fixture
def analysed(monkeypatch, caplog):
    """As the folder's case.yaml asks. Its warnings are in `caplog`."""
    caplog.set_level(logging.WARNING)

    def analyse(name, **further):
        monkeypatch.chdir(FAULTS / name)
        case = yaml.safe_load(Path("case.yaml").read_text())
        case.pop("name", None)
        covariates = ["altitude"] if "altitude" in str(case) else []
        data = krigeflow.read(**case.pop("data"), covariates=covariates)
        return krigeflow.analyse(data, **case, **further)

    return analyse


def at_targets(analysis):
    found = analysis.points(pd.read_csv("targets.csv"))
    return found.assign(
        error=found["mean"] - found.truth, held=found.truth.between(found.lower, found.upper)
    )


def test_a_drift_is_no_part_of_the_fitted_covariance(analysed):
    found = at_targets(analysed("drift_ignored_in_fit"))
    assert found.sd.mean() == pytest.approx(1, abs=0.25)
    assert np.sqrt(np.mean(found.error**2)) < 1.05


def test_a_drift_that_the_stations_cannot_settle_is_warned_of(analysed, caplog):
    analysed("drift_on_a_line").maps()
    assert "cannot settle the drift" in caplog.text


def test_humidity_stays_under_saturation(analysed):
    analysis = analysed("humidity_above_100")
    found = at_targets(analysis)
    assert found.upper.max() == 100
    assert found.held.mean() > 0.9
    assert (
        analysis.plume(100, simulations=30, times=found.time[:1].tolist())["area_upper"].max() == 0
    )


def test_a_temperature_goes_below_zero(analysed):
    found = at_targets(analysed("temperature_floored_at_zero"))
    assert np.sqrt(np.mean(found.error**2)) < 0.8
    assert found.held.mean() > 0.92


def test_a_floor_that_cuts_predictions_is_warned_of(analysed, caplog):
    analysis = analysed("temperature_floored_at_zero", model="separable")
    detrend = {"covariates": ["altitude"], "nonnegative": True, "transform": "none"}
    assert "cut off" not in caplog.text
    at_targets(krigeflow.analyse(analysis.observations, detrend=detrend, model="separable"))
    assert "would lie below 0, and are cut off" in caplog.text


def test_days_when_every_gauge_is_dry_are_dry(analysed):
    analysis = analysed("rain_on_dry_days")
    data = analysis.observations
    dry = data.times[np.bincount(data.time_index, data.value) == 0]
    plume = analysis.plume(0.1, simulations=30, times=[str(day)[:10] for day in dry])
    share = plume["area"] / plume.attrs["grid_size"]
    assert len(dry) == 18
    assert share.mean() < 0.025
    assert (plume["area_lower"] == 0).all()


def test_a_wind_direction_is_refused_with_what_to_map(analysed):
    with pytest.raises(DataError, match=r"is a direction.*two components"):
        analysed("wind_direction_as_linear")


def test_one_polluted_well_among_clean_ones_gives_a_map(analysed):
    analysis = analysed("one_hot_well_crash")
    data = analysis.observations
    hot = data.station == data.station[data.value.argmax()]
    found = analysis.points({"station": data.names[data.station], "time": data.time})
    assert found["median"][hot].between(200, 460).all()
    assert found["median"][~hot].max() < 1
    assert np.isfinite(analysis.plume(5, simulations=30)["area"]).all()


def test_a_closed_plume_has_its_true_area_and_mass(analysed):
    analysis, truth = analysed("plume_too_large"), pd.read_csv("truth.csv").query("threshold == 10")
    table = analysis.plume(10, porosity=0.25, thickness="1 m", times=truth.time.tolist())
    found = table.isel(threshold=0).to_dataframe()
    for name, tolerance in (("area", 0.12), ("mass", 0.4)):
        true = truth[name].to_numpy()
        assert np.median(found[name] / true) == pytest.approx(1, abs=tolerance)
        assert np.mean((found[f"{name}_lower"] <= true) & (true <= found[f"{name}_upper"])) >= 0.8
