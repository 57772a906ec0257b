"""The bundled cases, as they are configured, against the figures that they must reach."""

import pytest

import krigeflow
from krigeflow.config.case import load_case
from krigeflow.config.settings import Settings
from krigeflow.ingest import read_observations
from support.bundled import ROOT
from support.requirements import shared_data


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
