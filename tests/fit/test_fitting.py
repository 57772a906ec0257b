"""Fits to simulated data."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from krigeflow.config.fit import FitOptions
from krigeflow.core.units import DAY, MONTH
from krigeflow.data.observations import Observations
from krigeflow.errors import ModelError
from krigeflow.fit import BoundReached, fit_model
from krigeflow.models import Candidate, from_spec, to_spec
from krigeflow.store.files.netcdf import read_dataset, write_dataset
from krigeflow.store.files.provenance import Provenance
from krigeflow.variogram import sample_variogram
from support import simulated
from support.fitting import SEPARABLE, fitted, variogram_error

METHODS = ["likelihood", "least_squares", "marginals"]
RECORD = simulated.regular(SEPARABLE, stations=15, steps=40, spells=15, gaps=0.1)


@pytest.mark.parametrize(
    ("method", "weights"),
    [("auto", "auto"), ("marginals", "auto")]
    + [("least_squares", weights) for weights in ("auto", "pairs", "cressie", "distance")],
)
def test_each_method_recovers_the_parameters(method, weights):
    fit = fitted("separable", RECORD, method=method, weights=weights)
    assert fit.model.parameters() == approx(SEPARABLE.parameters(), rel=0.15, abs=0.04)
    assert fit.method == method.replace("auto", "likelihood")
    assert fit.aic == 2 * fit.n_parameters - 2 * fit.log_likelihood


def test_scores_rank_all_methods_on_one_footing():
    by_likelihood, by_squares, _ = (fitted("separable", RECORD, method=m) for m in METHODS)
    truth, wrong = fitted(to_spec(SEPARABLE), RECORD), fitted(to_spec(2 * SEPARABLE), RECORD)
    assert (truth.method, truth.n_parameters, truth.model) == ("fixed", 0, SEPARABLE)
    assert by_likelihood.log_likelihood > max(by_squares.log_likelihood, truth.log_likelihood)
    assert by_squares.wls < by_likelihood.wls < wrong.wls
    assert wrong.wls == approx(1, abs=0.2)


def test_the_marginals_settle_a_product_sum():
    parts = {"family": "exponential", "sill": 1.5}
    space, time = parts | {"range": "30 km"}, parts | {"range": "2 d"}
    truth = from_spec({"family": "product_sum", "interaction": 0.7, "space": space, "time": time})
    data = simulated.regular(truth, stations=20, steps=20, spells=100)
    fit = fitted("product_sum", data, method="marginals")
    assert variogram_error(fit.model, truth, data) < 0.05


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("design", ["regular", "irregular"])
def test_units_and_the_mean_change_nothing(method, design):
    data = getattr(simulated, design)(SEPARABLE)
    other = replace(
        data,
        coordinates=data.coordinates / 1000,
        time=simulated.START + (data.time - simulated.START) * 24,
        value=1e-4 * data.value + 7,
    )
    ours, theirs = (fitted("separable", each, method=method) for each in (data, other))
    factors = {"sill": 1e-8, "space.range": 1e-3, "time.range": 24}
    back = {key: x / factors.get(key, 1) for key, x in theirs.model.parameters().items()}
    assert back == approx(ours.model.parameters(), rel=1e-3, abs=1e-4)
    assert theirs.wls == approx(ours.wls, rel=1e-3)


def test_row_order_and_a_stored_variogram_change_nothing(tmp_path):
    order = np.random.default_rng(0).permutation(len(RECORD))
    rows = (column[order] for column in (RECORD.station, RECORD.time, RECORD.value))
    shuffled = Observations.from_arrays(RECORD.names, RECORD.coordinates, *rows)
    write_dataset(sample_variogram(shuffled), tmp_path / "variogram.nc", Provenance())
    stored = read_dataset(tmp_path / "variogram.nc")
    for method in METHODS:
        fit = fit_model(
            Candidate.from_spec("separable"), shuffled, stored, FitOptions(method=method)
        )
        assert fit == fitted("separable", RECORD, method=method)


def opening_and_closing():
    data = simulated.regular(SEPARABLE, stations=30, steps=40, spells=8)
    return data.select((data.ticks + 20 * data.station) % 600 < 250)


def calendar_months():
    data = simulated.regular(SEPARABLE, stations=15, steps=100)
    months = np.datetime64("2000-01") + np.arange(100)
    return Observations.from_table(data.names, data.coordinates, months, data.panel, simulated=True)


DESIGNS = {
    "stations that open and close": opening_and_closing,
    "a network in clusters": lambda: simulated.regular(SEPARABLE, 260, 5, width=300e3, spells=12),
    "wells on irregular dates": lambda: simulated.irregular(SEPARABLE, 20, 1500, span=200 * DAY),
    "moving sensors": lambda: simulated.scattered(SEPARABLE, 1500),
    "a transect": lambda: simulated.regular(SEPARABLE, dimensions=1, spells=5),
    "a volume": lambda: simulated.regular(SEPARABLE, dimensions=3, spells=5),
}


@pytest.mark.parametrize("design", DESIGNS)
def test_every_design_is_fitted(design):
    data = DESIGNS[design]()
    for method in METHODS:
        fit = fitted("separable", data, method=method)
        assert variogram_error(fit.model, SEPARABLE, data) < 0.15, method


def test_calendar_months_are_fitted():
    fit = fitted("separable", calendar_months())
    assert fit.model.parameters()["time.range"] == approx(2 * MONTH, rel=0.25)


@pytest.mark.parametrize(("stations", "steps", "path"), [(1, 600, "time"), (300, 1, "space")])
def test_one_station_or_one_time_settles_that_axis(stations, steps, path):
    data = simulated.regular(SEPARABLE, stations, steps, width=400e3)
    expected = SEPARABLE.parameters()[f"{path}.range"]
    assert fitted("separable", data).model.parameters()[f"{path}.range"] == approx(expected, 0.4)


def test_station_means_left_in_the_residuals_go_to_a_spatial_term():
    offsets = np.random.default_rng(0).normal(size=len(RECORD.names))
    data = RECORD.with_values(RECORD.value + 100 + offsets[RECORD.station])
    terms = ["separable", {"family": "spatial", "space": "nugget"}]
    found = fitted({"family": "sum", "terms": terms}, data).model
    assert found.terms[0].parameters() == approx(SEPARABLE.parameters(), rel=0.15, abs=0.04)
    assert found.parameters()["terms.1.space.sill"] == approx(offsets.var(ddof=1), rel=0.25)


@pytest.mark.parametrize("method", METHODS)
def test_a_covariate_axis_is_fitted_by_likelihood(method):
    cube = simulated.regular(SEPARABLE, stations=25, steps=30, dimensions=3, spells=10)
    data = replace(
        cube,
        coordinates=cube.coordinates[:, :2],
        covariates={"altitude": cube.coordinates[:, 2] / 100},
        distance_axes=("altitude",),
    )
    inner = "separable" if method == "likelihood" else to_spec(SEPARABLE)
    model = fitted({"family": "stretched", "model": inner}, data, method=method).model
    (factor,) = (x for key, x in model.parameters().items() if not key.startswith("model."))
    assert factor == approx(100, rel=0.15)


@pytest.mark.parametrize("method", ["likelihood", "least_squares"])
def test_geometric_anisotropy_is_recovered(method):
    squeezed = replace(RECORD, coordinates=RECORD.coordinates * [1, 1 / 3])
    model = fitted({"family": "anisotropic", "model": "separable"}, squeezed, method=method).model
    lags = np.array([[30e3, 0], [0, 10e3]])
    expected = SEPARABLE.variogram(lags[:1], np.zeros(()))
    np.testing.assert_allclose(model.variogram(lags, np.zeros(())), expected[[0, 0]], rtol=0.1)


def test_fixed_and_bounded_parameters_are_respected():
    space = {"family": "exponential", "range": {"max": "10 km"}}
    fit = fitted({"family": "separable", "sill": 3, "space": space}, RECORD)
    assert fit.model.parameters()["sill"] == 3
    assert fit.model.parameters()["space.range"] == approx(10e3)
    assert BoundReached("space.range", "upper", worrying=True) in fit.at_bounds
    assert BoundReached("space.nugget", "lower", worrying=False) in fit.at_bounds


def test_a_range_that_runs_away_is_worrying():
    offsets = 5 * np.random.default_rng(0).normal(size=len(RECORD.names))
    noise = np.random.default_rng(1).normal(size=len(RECORD))
    fit = fitted("separable", RECORD.with_values(noise + offsets[RECORD.station]))
    assert [bound.path for bound in fit.at_bounds if bound.worrying] == ["time.range"]


def test_too_few_values_are_refused_with_the_reason():
    with pytest.raises(ModelError, match="sum_metric cannot be fitted: 6 values cannot settle"):
        fitted("sum_metric", simulated.regular(SEPARABLE, 2, 3))
