"""The bundled cases, as they are configured, against the figures that they must reach."""

from functools import cache

import numpy as np
import pytest
import shapely

import krigeflow
from krigeflow.config.settings import Settings
from krigeflow.data.ingest import read_observations
from krigeflow.pipeline.case_files import load_case
from krigeflow.products.indicators import held_out_coverage
from krigeflow.products.maps import Plan
from support.bundled import ROOT
from support.requirements import shared_data


@cache
def chosen_scores(name):
    case = load_case(ROOT / "config" / f"{name}.yaml")
    data, _ = read_observations(case.data, case.covariates)
    sections = case.model_dump(mode="json", include=set(Settings.model_fields))
    analysis = krigeflow.analyse(data, **sections)
    return analysis, analysis.selection.iloc[0]


@pytest.mark.parametrize(("name", "rmse"), [("germany_pm10", 6.03), ("germany_pm10_altitude", 5.3)])
def test_german_pm10_beats_the_published_best(name, rmse):
    _, scores = chosen_scores(name)
    assert scores["n"] == 23_230
    assert scores["rmse"] <= rmse
    assert 0.93 <= scores["coverage95"] <= 0.97


def test_german_indicators_follow_the_terrain_and_hold_at_hidden_stations():
    analysis, _ = chosen_scores("germany_pm10_altitude")
    grid = Plan.for_case(analysis.observations, analysis.settings).grid
    assert np.ptp(grid.places(grid.whole)[0].covariates["altitude"]) > 1000
    assert_indicators_hold(analysis)


def test_lombardys_indicators_hold_at_hidden_stations():
    case = load_case(ROOT / "config" / "lombardy_no2.yaml")
    data, account = read_observations(case.data, case.covariates)
    assert (account.stations, account.values) == (84, 28_717)
    outline = Plan.for_case(data, case).grid.outline
    assert outline.area / 1e6 == pytest.approx(23_860, rel=0.03)
    assert shapely.distance(outline, shapely.points(data.coordinates)).max() < 5000
    assert sum(file.stat().st_size for file in case.data.stations.parent.iterdir()) < 2e6
    # The candidate that the case chooses; trying the others too would take most of a minute.
    sections = case.model_dump(mode="json", include=set(Settings.model_fields))
    assert_indicators_hold(krigeflow.analyse(data, **sections | {"model": "gneiting"}))


def assert_indicators_hold(analysis):
    check = analysis._winner.cross_validation(analysis.observations, analysis.settings)
    found = held_out_coverage(check, analysis.settings, folds=10, simulations=400)
    for name in ("mean", "exceedances"):
        assert found[name][0]["n"] > 60
        assert 0.85 <= found[name][0]["coverage90"] <= 0.96


def test_irish_wind_is_forecast_well_by_a_model_that_also_maps():
    analysis, scores = chosen_scores("irish_wind_forecast")
    assert scores["n"] == 11 * 2922
    assert scores["rmse_transformed"] <= 0.465
    assert analysis.model["context"]["until"].startswith("1970-12-31")
    maps = analysis.maps(times=["1979-01-01"])
    assert 0 < maps["mean"].min() < maps["mean"].max() < 20


def test_defaults_alone_are_calibrated_on_an_agencys_own_file():
    folder = shared_data("files", "madrid_hourly")
    data = krigeflow.read(
        folder / "ene_mo23.csv",
        stations=folder / "informacion_estaciones_red_calidad_aire.csv",
        where={"MAGNITUD": 8},
    )
    scores = krigeflow.analyse(data).validation["leave_station_out"]
    assert 0.90 <= scores["coverage95"] <= 0.98
    assert all(scores["crps"] < plain["crps"] for plain in scores["baselines"].values())
