"""Indicators of SIMULATED data against dense algebra, and against a truth that is known."""

import dask
import numpy as np
import pytest
import xarray as xr
from scipy.stats import norm

from krigeflow.config.settings import Settings
from krigeflow.core.notes import collected
from krigeflow.data.observations import Observations
from krigeflow.data.places import Places
from krigeflow.errors import CaseError
from krigeflow.methods.detrend import fit_trend
from krigeflow.methods.stationary import sampler
from krigeflow.methods.stationary.covariances import Covariances
from krigeflow.methods.stationary.posterior import StationaryPosterior
from krigeflow.models import from_spec
from krigeflow.products.indicators import indicator_maps
from krigeflow.products.indicators.exposure import sample_by_people
from krigeflow.products.indicators.maps import PeriodDraws
from krigeflow.products.indicators.periods import reporting_periods
from krigeflow.products.indicators.rules import Rules
from krigeflow.products.indicators.statistics import measure, with_intervals
from support import latent, simulated
from support.predictors import DAILY, box_grid, known_predictor

LASTING = DAILY + from_spec(
    {"family": "spatial", "space": {"family": "exponential", "sill": 2, "range": "50 km"}}
)
GRID = box_grid([4, 3])


def asking(kriging=None, **keys):
    return Settings.parse({"indicators": keys, "kriging": kriging})


@pytest.fixture(scope="module")
def known():
    """A predictor, and the exact mean and covariance of its errors over (day, cell)."""
    data = simulated.regular(LASTING, stations=8, steps=50, gaps=0.1)
    predictor = known_predictor(data, LASTING, kriging={"method": "simple", "window": "global"})
    cells = GRID.coordinates(GRID.whole)
    places = np.r_[data.coordinates[data.station], np.tile(cells, (50, 1))]
    seconds = np.r_[data.seconds, np.repeat(np.arange(50) * 86400.0, len(cells))]
    whole, count = simulated.covariance_matrix(LASTING, places, seconds), len(data)
    weights = np.linalg.solve(whole[:count, :count], whole[:count, count:])
    covariance = whole[count:, count:] - whole[count:, :count] @ weights
    return predictor, (data.value @ weights).reshape(50, 12), covariance.reshape(50, 12, 50, 12)


@pytest.fixture
def people(tmp_path):
    counts = np.arange(12.0).reshape(3, 4) * 100
    xr.DataArray(counts, {"y": GRID.axes[1], "x": GRID.axes[0]}).to_netcdf(tmp_path / "people.nc")
    return counts.ravel(), tmp_path / "people.nc"


@pytest.mark.parametrize("most_values", [sampler.MOST_VALUES, 50 * 8], ids=["whole", "in blocks"])
def test_means_and_counts_are_those_of_a_dense_solve(known, people, monkeypatch, most_values):
    monkeypatch.setattr(sampler, "MOST_VALUES", most_values)
    predictor, mean, covariance = known
    keys = {"exceedances": {"limit": 0.5}, "mean_limits": 0.5, "population": people[1]}
    found = indicator_maps(
        predictor, GRID, asking(period="all", simulations=2000, **keys)
    ).squeeze()
    found = found.stack(cell=["y", "x"])
    of_means = covariance.mean(axis=(0, 2))
    deviation = np.sqrt(np.diag(of_means))
    np.testing.assert_allclose(found["mean"], mean.mean(axis=0), atol=1e-4)
    np.testing.assert_allclose(found.mean_upper - found.mean_lower, 3.29 * deviation, rtol=0.1)
    above = norm.sf(0.5, mean.mean(axis=0), deviation)
    np.testing.assert_allclose(found.probability_mean_above, above, atol=0.04)
    daily = norm.sf(0.5, mean, np.sqrt(np.einsum("tctc->tc", covariance)))
    np.testing.assert_allclose(found.exceedances, daily.sum(axis=0), atol=0.8)

    shares = people[0] / people[0].sum()
    assert found.population_mean == pytest.approx(mean.mean(axis=0) @ shares, abs=1e-4)
    width = float(found.population_mean_upper - found.population_mean_lower)
    # In blocks, a sample of 8 cells stands for the 12, which can only widen it.
    widest = 1.07 if most_values > 50 * 12 else 1.25
    assert 0.93 < width / (3.29 * np.sqrt(shares @ of_means @ shares)) < widest
    assert found.people_mean_above == pytest.approx(above @ people[0], abs=0.02 * people[0].sum())
    assert found.people_over_allowed == pytest.approx(
        found.probability_over_allowed.values @ people[0]
    )


def test_results_do_not_depend_on_the_workers(known):
    settings, runs = asking(percentiles=90, simulations=120), []
    for workers in (1, 2):
        with dask.config.set(num_workers=workers):
            runs.append(indicator_maps(known[0], GRID, settings))
    xr.testing.assert_identical(*runs)


def network(seed, stations=150, days=120):
    """Each place has its own level, and its own response to an episode that all share."""
    rng = np.random.default_rng(seed)
    episodes = 3 * np.sin(np.arange(days) / 6)[:, None]
    gains, levels = rng.normal(1, 0.25, stations), rng.normal(10, 0.5, stations)
    table = levels + gains * episodes + rng.normal(0, 0.5, (days, stations))
    times = simulated.START + np.arange(days) * np.timedelta64(1, "D")
    names = [f"S{number:03d}" for number in range(stations)]
    return Observations.from_table(names, rng.uniform(0, 1e5, (stations, 2)), times, table)


def with_levels(data):
    """Under a covariance that is right for each day, but forgets all by the next."""
    settings = Settings.parse(
        {"detrend": {"transform": "none", "harmonics": {}}, "kriging": {"window": "0 d"}}
    )
    parts = fit_trend(data, settings.detrend).decompose(data)
    model = from_spec({"family": "nugget", "sill": 0.25 + 0.25**2 * 4.5})
    covariances = Covariances.around(model, parts, settings)
    return StationaryPosterior.with_chosen_neighbourhood(parts, covariances, settings, None)


@pytest.mark.parametrize("period", ["all", "month"])
def test_what_lasts_at_a_place_stays_in_its_intervals(period):
    settings, inside = asking(period=period, percentiles=90, exceedances={"limit": 12}), []
    for seed in range(3):
        data = network(seed)
        predictor = with_levels(data.select(data.station < 50))
        own = reporting_periods(data, settings)[0]
        draws = PeriodDraws.of(predictor, own, Rules.of(settings.indicators, data, None), 200)
        found = with_intervals(draws.at(Places.of_stations(data)[50:], 0)[0])
        true = measure(data.panel[: len(own.times), 50:], draws.rules, own.steps())
        inside.append(
            [(found[f"{n}_lower"] <= v) & (v <= found[f"{n}_upper"]) for n, v in true.items()]
        )
    np.testing.assert_allclose(np.mean(inside, axis=(0, 2, 3)), 0.9, atol=0.06)


def test_at_a_station_only_its_gaps_are_uncertain():
    data = network(0, stations=20)
    data = data.select((data.station != 0) | (data.ticks >= 30))
    settings = asking(period="all")
    rules = Rules.of(settings.indicators, data, None)
    draws = PeriodDraws.of(with_levels(data), *reporting_periods(data, settings), rules, 200)
    means = draws.at(Places.of_stations(data)[:2], 0)[0]["mean"][:, 0]
    np.testing.assert_allclose(means[:, 1], data.panel[:, 1].mean(), atol=1e-3)
    assert means[:, 0].std() == pytest.approx(0.73 * 30**0.5 / 120, rel=0.25)


@pytest.mark.parametrize(
    ("percent", "count", "highest"),
    [(90.4, 365, 36), (90.4, 366, 36), (93.2, 365, 26), (99.79, 8760, 19), (100, 9, 1), (1, 9, 9)],
)
def test_percentiles_are_the_ranks_that_limit_values_name(percent, count, highest):
    values = np.random.default_rng(0).permutation(count)[:, None] + 1.0
    settings = asking(period="all", percentiles=percent, exceedances={"limit": 5})
    (period,) = reporting_periods(data := record("2019-01-01", count, "D"), settings)
    found = measure(values, Rules.of(settings.indicators, data, period.step), period.steps())
    assert found["percentile"].item() == count + 1 - highest
    assert found["exceedances"].item() == count - 5


def test_a_sample_of_the_people_stands_for_them_all():
    rng = np.random.default_rng(0)
    places, people = rng.random((5000, 2)), rng.lognormal(0, 2, 5000)
    chosen, weights = sample_by_people(places, people, 300)
    assert len(chosen) <= 300
    assert weights.sum() == pytest.approx(people.sum())
    np.testing.assert_allclose(weights @ places[chosen], people @ places, rtol=0.01)


def record(start, count, unit="D"):
    times = np.datetime64(start, unit) + np.arange(count)
    return Observations.from_table(["a", "b"], [0, 1], times, np.ones((count, 2)))


def test_fewer_maps_never_mean_fewer_days():
    data = record("2019-01-01", 731)
    (period,) = reporting_periods(data, asking({"times": ["2020-03-01", "2020-07-01"]}))
    assert (period.name, len(period.times), period.share) == ("2020", 366, 1)
    summer = {"times": {"start": "2020-06-01", "end": "2020-08-31", "step": "7 d"}}
    (period,) = reporting_periods(data, asking(summer, period="all"))
    assert len(period.times) == 92


def test_a_last_hour_ending_stamp_opens_no_year():
    periods = reporting_periods(record("2019-01-01T01", 8760, "h"), asking())
    assert [period.name for period in periods] == ["2019"]


def test_monthly_values_make_whole_years():
    periods = reporting_periods(record("2019-01", 24, "M"), asking())
    assert [(len(period.times), period.share) for period in periods] == [(12, 1), (12, 1)]


def test_part_of_a_year_is_warned_of(known):
    with collected() as notes:
        found = indicator_maps(known[0], GRID, asking(exceedances={"limit": 1, "allowed": 35}))
    assert found.completeness.item() == pytest.approx(50 / 366)
    assert any("part of 2020 (13.7%)" in n.text and "more exceedances" in n.text for n in notes)


def test_irregular_times_give_means_but_need_a_step_for_counts():
    predictor = known_predictor(simulated.irregular(DAILY, values=120), DAILY)
    with pytest.raises(CaseError, match=r"kriging\.times\.step"):
        indicator_maps(predictor, GRID, asking(exceedances={"limit": 1}))
    found = indicator_maps(predictor, GRID, asking(period="all", simulations=40))
    (period,) = reporting_periods(predictor.data, asking(period="all"))
    kriged = latent.lattice(predictor, GRID.places(GRID.whole)[0], period.times).mean
    np.testing.assert_allclose(found["mean"].values.ravel(), kriged.mean(axis=0), atol=1e-4)
    daily = asking({"times": {"step": "1 d"}}, exceedances={"limit": -9}, simulations=40)
    counted = indicator_maps(predictor, GRID, daily)
    assert (counted.exceedances == counted.steps).all()
    assert counted.steps.item() in (59, 60)


def test_a_period_too_large_to_simulate_is_refused(known, monkeypatch):
    monkeypatch.setattr(sampler, "MOST_DATA", 100)
    with pytest.raises(CaseError, match=r"shorter indicators\.period"):
        indicator_maps(known[0], GRID, asking())


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"mean": False}, "nothing is asked"),
        ({"percentiles": [90, 90]}, "twice"),
        ({"percentiles": 101}, "less than or equal to 100"),
        ({"exceedances": {"allowed": 3}}, "limit: this key is needed"),
        ({"kriging": {"grid": None}}, "remove `indicators`"),
    ],
)
def test_a_faulty_section_is_refused(keys, message):
    with pytest.raises(CaseError, match=message):
        asking(**keys)
