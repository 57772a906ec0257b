import logging
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from krigeflow.config.variogram import VariogramSection
from krigeflow.core.units import DAY, MONTH
from krigeflow.data.observations import Observations
from krigeflow.errors import CaseError, DataError
from krigeflow.store.files.netcdf import read_dataset, write_dataset
from krigeflow.store.files.provenance import Provenance
from krigeflow.variogram import pairs, sample_variogram
from support import simulated
from support.bundled import germany_pm10
from support.cf import assert_cf_compliant
from support.fitting import SEPARABLE


def all_pairs(data):
    """Offset, lag and difference of every ordered pair of rows."""
    first, second = np.nonzero(~np.eye(len(data), dtype=bool))
    places = data.coordinates[data.station]
    return [column[second] - column[first] for column in (places, data.seconds, data.value)]


def test_bins_agree_with_gstat_on_data_with_gaps():
    reference = pd.read_csv(Path(__file__).with_name("gstat_variogram.csv"))
    section = VariogramSection(bins=11, max_distance="220 km", lags=6, diagnostics=False)
    ours = sample_variogram(germany_pm10(), section).sel(lag=slice(0, None))
    table = ours[["pairs", "mean_distance", "semivariance"]].to_dataframe(["lag", "distance"])
    table = table.reset_index().assign(days=lambda rows: rows.lag / DAY)
    np.testing.assert_allclose(table[reference.columns], reference, rtol=1e-9)
    np.testing.assert_array_equal(ours.spatial_marginal, ours.semivariance[0])
    np.testing.assert_array_equal(ours.temporal_marginal, ours.semivariance[:, 0])


@given(
    design=st.sampled_from(["regular", "irregular", "scattered"]),
    dimensions=st.integers(1, 3),
    estimator=st.sampled_from(["classical", "cressie_hawkins"]),
    seed=st.integers(0, 1000),
)
def test_every_design_matches_a_loop_over_pairs(design, dimensions, estimator, seed):
    size = {"stations": 6, "steps": 15, "gaps": 0.2} if design == "regular" else {"values": 80}
    data = getattr(simulated, design)(SEPARABLE, dimensions=dimensions, seed=seed, **size)
    section = VariogramSection(
        bins=["30 km", "90 km"], lags=["1 d", "2 d"], estimator=estimator, diagnostics=False
    )
    variogram = sample_variogram(data, section)
    offset, lag, difference = all_pairs(data)
    distance = np.linalg.norm(offset, axis=1)
    azimuth = np.degrees(np.arctan2(offset[:, 0], offset[:, 1] if dimensions > 1 else 0))

    def check(gamma, count, chosen):
        n, steps = np.count_nonzero(chosen), np.abs(difference[chosen])
        assert count == n
        if n == 0:
            assert np.isnan(gamma)
        elif estimator == "classical":
            assert gamma == pytest.approx(np.mean(steps**2) / 2)
        else:
            bias = 0.457 + 0.494 / n + 0.045 / n**2
            assert gamma == pytest.approx(np.mean(steps**0.5) ** 4 / bias / 2)

    for k, days in enumerate(range(-2, 3)):
        for b, (lower, upper) in enumerate([(-1, 0), (0, 30e3), (30e3, 90e3)]):
            cell = (np.abs(lag / DAY - days) < 0.5) & (distance > lower) & (distance <= upper)
            once = (days != 0) | (difference > 0)
            check(variogram.semivariance.values[k, b], variogram.pairs.values[k, b], cell & once)
            for d, direction in enumerate((0, 45, 90, 135)):
                check(
                    variogram.directional_semivariance.values[d, k, b],
                    variogram.directional_pairs.values[d, k, b],
                    cell & (distance > 0) & (np.abs(azimuth - direction) < 22.5),
                )
    assert variogram.class_pairs.sum() == variogram.pairs[2:].sum()


def test_the_robust_estimator_resists_outliers():
    clean = simulated.regular(SEPARABLE, spells=4)
    spoiled = clean.with_values(clean.value + 50 * (np.arange(len(clean)) % 199 == 0))

    def inflation(estimator):
        section = VariogramSection(estimator=estimator, lags=2, diagnostics=False)
        ratio = sample_variogram(spoiled, section) / sample_variogram(clean, section)
        return float(ratio.semivariance.median())

    assert inflation("cressie_hawkins") < 1.5 < 4 < inflation("classical")


@pytest.mark.parametrize("design", ["regular", "irregular", "scattered"])
def test_units_and_a_large_mean_change_nothing(design):
    data = getattr(simulated, design)(SEPARABLE)
    other = replace(
        data,
        coordinates=data.coordinates / 1000 + 5e3,
        time=simulated.START + (data.time - simulated.START) * 24,
        value=3 * data.value + 1e6,
    )
    ours, theirs = sample_variogram(data), sample_variogram(other)
    np.testing.assert_array_equal(ours.pairs, theirs.pairs)
    np.testing.assert_allclose(9 * ours.semivariance, theirs.semivariance, rtol=1e-7)
    np.testing.assert_allclose(24 * ours.lag, theirs.lag)


def test_calendar_months_are_whole_steps():
    months = np.arange("2000-01", "2010-01", dtype="datetime64[M]")
    values = np.arange(120.0)[:, None] + [0, 0]
    data = Observations.from_table(["a", "b"], [[0, 0], [1e3, 0]], months, values)
    variogram = sample_variogram(data, VariogramSection(lags=["1 mo", "1 y"]))
    np.testing.assert_allclose(variogram.lag / MONTH, [-12, -1, 0, 1, 12])
    np.testing.assert_allclose(variogram.temporal_marginal[3:], [0.5, 72])


def test_sampled_pairs_are_unbiased_seeded_and_announced(monkeypatch, caplog):
    data = simulated.irregular(SEPARABLE, values=900)
    section = VariogramSection(bins=3, lags=2, diagnostics=False)
    exact = sample_variogram(data, section)
    monkeypatch.setattr(pairs, "MOST_DRAWN_PER_LAG", 12_000)
    with caplog.at_level(logging.INFO):
        sampled = sample_variogram(data, section)
    assert "seeded sample of 12,000 pairs" in caplog.text
    assert sampled.pairs.sum() < exact.pairs.sum() / 3
    np.testing.assert_allclose(sampled.semivariance, exact.semivariance, rtol=0.1)
    xr.testing.assert_identical(sampled, sample_variogram(data, section))


def test_a_large_network_is_sampled_and_announced(monkeypatch, caplog):
    monkeypatch.setattr(pairs, "MOST_PRODUCTS", 1)
    with caplog.at_level(logging.INFO):
        variogram = sample_variogram(germany_pm10(), VariogramSection(diagnostics=False))
    assert "50 of the 69 stations" in caplog.text
    panel = germany_pm10().panel[:, np.sort(np.random.default_rng(0).choice(69, 50, False))]
    expected = np.nanmean(np.diff(panel, axis=0) ** 2) / 2
    assert variogram.temporal_marginal.sel(lag=DAY) == pytest.approx(expected)


def test_the_file_follows_cf_and_reads_back(tmp_path):
    variogram = sample_variogram(germany_pm10())
    write_dataset(variogram, tmp_path / "variogram.nc", Provenance())
    assert_cf_compliant(tmp_path / "variogram.nc")
    xr.testing.assert_equal(read_dataset(tmp_path / "variogram.nc"), variogram)


def test_data_without_a_variogram_are_refused():
    data = simulated.regular(SEPARABLE, 4, 10)
    with pytest.raises(DataError, match="do not vary"):
        sample_variogram(data.with_values(np.ones(len(data))))
    with pytest.raises(DataError, match="No two values"):
        sample_variogram(data, VariogramSection(bins=["1 m"], lags=["50 d"]))
    with pytest.raises(CaseError, match="whole multiples of the data's time step, 1 d"):
        sample_variogram(data, VariogramSection(lags=["36 h"]))


@pytest.mark.parametrize(
    "keys",
    [
        {"bins": ["2 km", "1 km"]},
        {"bins": [5, 10]},
        {"bins": ["1 km"], "max_distance": "2 km"},
        {"lags": 0},
        {"directions": [270]},
    ],
)
def test_a_bad_section_is_refused(keys):
    with pytest.raises(ValidationError):
        VariogramSection(**keys)


@pytest.mark.parametrize("keys", [{}, {"bins": ["1 km", "5 km"], "lags": 3, "max_lag": "6 h"}])
def test_the_section_survives_a_round_trip(keys):
    section = VariogramSection(**keys)
    assert VariogramSection.model_validate(section.model_dump(mode="json")) == section
