"""Variograms and fits take measurements in any form, and settings as plain mappings."""

import pandas as pd
import pytest
import xarray as xr

import krigeflow
from krigeflow.config.fit import FitOptions
from krigeflow.config.variogram import VariogramSection
from krigeflow.data.ingest.datasets import as_observations
from krigeflow.data.observations import Observations
from krigeflow.errors import CaseError, DataError, ModelError
from krigeflow.fit import fit_model, gneiting_analysis
from krigeflow.models import Candidate
from krigeflow.variogram import sample_variogram
from support.bundled import ROOT

SQUARES = {"method": "least_squares"}


@pytest.fixture(scope="module")
def dataset():
    folder = ROOT / "data" / "irish_wind"
    return krigeflow.read(folder / "wind.csv", stations=folder / "stations.csv", start="1978-06-01")


@pytest.fixture(scope="module")
def wind(dataset):
    return as_observations(dataset)


@pytest.fixture(params=["dataset", "array", "table"])
def measurements(request, dataset, wind):
    places = {axis: dataset[axis].values for axis in ("lon", "lat")}
    if request.param == "array":
        coordinates = {axis: ("station", values) for axis, values in places.items()}
        coordinates |= {"time": wind.times, "station": wind.names}
        return xr.DataArray(wind.panel, coordinates, ("time", "station"), name="wind")
    if request.param == "table":
        columns = {
            key: row[wind.station] for key, row in (places | {"station": wind.names}).items()
        }
        return pd.DataFrame(columns | {"time": wind.time, "wind": wind.value})
    return dataset


def test_every_form_gives_the_same_variogram_fit_and_analysis(measurements, wind):
    expected = sample_variogram(wind)["semivariance"]
    xr.testing.assert_allclose(sample_variogram(measurements)["semivariance"], expected)
    fits = [fit_model("separable", data, options=SQUARES) for data in (measurements, wind)]
    assert fits[0].wls == pytest.approx(fits[1].wls)
    assert gneiting_analysis(measurements)["beta"] == pytest.approx(gneiting_analysis(wind)["beta"])


def test_a_name_alone_gives_the_fit_of_a_candidate_with_its_variogram(wind):
    expected = fit_model(Candidate.from_spec("separable"), wind, sample_variogram(wind))
    assert fit_model("separable", wind) == expected


def test_a_mapping_fixes_parameters_and_chooses_the_method(wind):
    spec = {"family": "separable", "space": {"range": "500 km"}} | SQUARES
    fit = fit_model(spec, wind, options=FitOptions(method="likelihood"))
    assert (fit.method, fit.model.space.range) == ("least_squares", 5e5)


def test_settings_of_the_variogram_may_be_a_mapping(wind):
    keys = {"bins": 4, "max_lag": "2 d"}
    variogram = sample_variogram(wind, keys)
    assert (variogram.sizes["distance"], variogram.sizes["lag"]) == (5, 5)
    xr.testing.assert_identical(variogram, sample_variogram(wind, VariogramSection(**keys)))


def test_faulty_arguments_are_explained(wind):
    with pytest.raises(DataError, match=r"krigeflow\.read opens files"):
        sample_variogram("wind.csv")
    with pytest.raises(CaseError, match="Did you mean bins"):
        sample_variogram(wind, {"bin": 4})
    with pytest.raises(ModelError, match="did you mean 'gneiting'"):
        fit_model("gneitting", wind)
    with pytest.raises(CaseError, match="method"):
        fit_model("separable", wind, options={"method": "guess"})


def test_a_table_passes_on_its_description_and_detection_limits(wind):
    arrays = (wind.names, wind.coordinates, wind.times, wind.panel)
    built = Observations.from_table(*arrays, limit=wind.panel, units="knot", frame=wind.frame)
    assert (built.units, built.frame) == ("knot", wind.frame)
    assert (built.limit == wind.value).all()
