"""Each sample's own standard deviation."""

import numpy as np
import pytest

from krigeflow.config.data import DataSection
from krigeflow.data.ingest import as_observations, read_observations
from krigeflow.data.observations import Observations
from krigeflow.errors import DataError
from krigeflow.store.files.observations import restore, to_dataset
from support.requirements import shared_data


def table(heading, *cells):
    return "\n".join([f"station,date,{heading}", *(f"{c[0]},2020-01-01,{c[2:]}" for c in cells)])


@pytest.mark.parametrize("heading", ["lab_sd", "sd", "NO2_SD", "Std. Dev.", "1 sigma"])
def test_found_by_its_heading(read, heading):
    found, _ = read(table(f"NO2,{heading}", "B 5,0.5", "A 4,0.25", "C 3,"))
    np.testing.assert_array_equal(found.sd, [0.25, 0.5, np.nan])


@pytest.mark.parametrize("heading", ["NO2,O3,sd", "NO2,O3_sd,O3", "NO2,2 sigma,O3"])
def test_that_of_something_else_is_not_taken(read, heading):
    assert read(table(heading, "A 4,1,2", "B 5,1,2"), value="NO2")[0].sd is None


@pytest.mark.parametrize(
    ("heading", "units", "sd"),
    [
        ("v (mg/l),err", "ug/l", 2000),
        ("v (degC),err", "degF", 3.6),
        ("v (mg/l),err (ug/l)", None, 0.002),
        ("v (mg/l),err (%)", "ug/l", 1000),
    ],
)
def test_converted_with_the_unit(read, heading, units, sd):
    found, _ = read(table(heading, "A 50,2"), columns={"sd": "err"}, units=units)
    assert found.sd == pytest.approx([sd])


def test_repeats_are_independent_unless_they_are_copies(read):
    found, _ = read(table("v,sd", "A 1,3", "A 2,4", "B 1,3", "B 1,3", "C 1,3", "C 2,"))
    np.testing.assert_array_equal(found.sd, [2.5, 3, np.nan])


def test_faults_are_named(read):
    with pytest.raises(DataError, match=r"line 2.*no standard deviation"):
        read(table("v,sd", "A 1,-3"))
    with pytest.raises(DataError, match=r"data\.columns\.sd"):
        read(table("v", "A 1"), columns={"sd": "err"})


def test_it_follows_its_row():
    times = np.array(["2020-01-01", "2020-01-02"], "datetime64[D]")
    own = Observations.from_table(
        ["b", "a"], [[0, 0], [1, 1]], times, [[1, 2], [np.nan, 4]], sd=[[0.1, 0.2], [0.3, 0.4]]
    )
    stored = to_dataset(own)
    for found in (
        own,
        own.select(own.value > 1),
        restore(stored),
        as_observations(stored, end=times[1]),
    ):
        assert found.sd == pytest.approx(found.value / 10)
    assert own.with_values(own.value**2).sd is None


def test_tritium_keeps_its_negative_counts():
    keys = {"path": "*.csv", "value": "tritium", "crs": "local"}
    section = DataSection.model_validate(keys, context={"folder": shared_data("inl_tritium")})
    found, account = read_observations(section)
    assert (account.stations, account.values, account.dropped) == (127, 7811, {})
    assert account.minimum < 0 < np.nanmedian(found.sd)
