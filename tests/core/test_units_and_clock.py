import numpy as np
import pandas as pd
import pint
import pytest
from hypothesis import given
from hypothesis import strategies as st

from krigeflow.core.clock import Clock
from krigeflow.core.units import (
    DAY,
    DURATION,
    LENGTH,
    MONTH,
    SPEED,
    Dimension,
    format_quantity,
    parse_quantity,
)


def test_quantities_agree_with_pint():
    registry = pint.UnitRegistry()
    cases = {"2.5 km": LENGTH, "3ft": LENGTH, "1e3 mi": LENGTH, "90 min": DURATION}
    cases |= {"2 weeks": DURATION, "-185 km/d": SPEED, "4 m^2/h": Dimension(2, -1)}
    for text, dimension in cases.items():
        expected = registry.Quantity(text).to_base_units().magnitude
        assert parse_quantity(text, dimension) == pytest.approx(expected, rel=1e-14)


@given(st.floats(1e-6, 1e9), st.integers(-2, 2), st.integers(-2, 2).filter(bool))
def test_quantities_survive_being_written(value, length, time):
    dimension = Dimension(length, time)
    text = format_quantity(value, dimension)
    assert parse_quantity(text, dimension) == pytest.approx(value, rel=1e-13)


@pytest.mark.parametrize(
    ("text", "fault"), [(10, "with a unit"), ("10 kg", "unknown unit"), ("10 d", "wrong kind")]
)
def test_a_faulty_length_is_explained(text, fault):
    with pytest.raises(ValueError, match=fault):
        parse_quantity(text, LENGTH)


def dates(start, frequency, offset="0D"):
    stamps = pd.date_range(start, periods=40, freq=frequency) + pd.Timedelta(offset)
    return stamps.to_numpy("datetime64[ns]")


@pytest.mark.parametrize(
    ("times", "step"),
    [
        (dates("1895-01-01", "MS"), MONTH),
        (dates("2001-02-01", "ME"), MONTH),
        (dates("2000-01-01", "MS", "14D"), MONTH),
        (dates("2000-01-01", "QS"), 3 * MONTH),
        (dates("1980-01-01", "YS"), 12 * MONTH),
        (dates("2000-01-01", "28D"), 28 * DAY),
        (dates("2000-01-01", "h"), 3600),
    ],
)
def test_a_regular_record_ticks_evenly_despite_gaps(times, step):
    clock = Clock.for_times(np.delete(times, [3, 4, 10]))
    assert clock.step == pytest.approx(step)
    np.testing.assert_allclose(clock.seconds(times), np.arange(40) * step)
    np.testing.assert_array_equal(clock.times(np.arange(40) * clock.step), times)


def test_mid_month_stamps_are_months():
    starts = dates("2000-01-01", "MS")
    middles = starts[:-1] + np.diff(starts) // 2
    np.testing.assert_array_equal(Clock.for_times(middles).ticks(middles), np.arange(39))
