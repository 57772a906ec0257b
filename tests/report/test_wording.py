import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from krigeflow.core import wording
from krigeflow.core.notes import Notes, collected
from krigeflow.core.wording import dates, duration, number, unit_text


@pytest.mark.parametrize(
    ("value", "text"),
    [(1234567, "1,230,000"), (9.996, "10.0"), (-0.012345, "−0.0123"), (0, "0"), (np.nan, "–")],
)
def test_numbers_keep_three_digits(value, text):
    assert number(value) == text


@given(st.floats(-1e30, 1e30, allow_subnormal=False))
def test_a_number_reads_back_as_itself(value):
    read = float(number(value).replace(",", "").replace("−", "-"))
    assert read == pytest.approx(value, rel=5.1e-3, abs=0)


@pytest.mark.parametrize(
    ("units", "text"),
    [("ug/m3", "µg/m³"), ("m^2/s", "m²/s"), ("mg NO3/l", "mg NO3/l"), ("ug m-3", "µg m-3")],
)
def test_units_are_set_without_changing_their_meaning(units, text):
    assert unit_text(units) == text


@pytest.mark.parametrize(
    ("stamps", "first"),
    [
        (["2020-01-01", "2020-02-01", "2020-03-01"], "Jan 2020"),
        (["2020-01-01", "2020-01-02"], "1 Jan 2020"),
        (["2020-01-01T00", "2020-01-01T06"], "1 Jan 2020, 00:00"),
        (["2020-01-01T00:00:00", "2020-01-01T00:00:10"], "1 Jan 2020, 00:00:00"),
    ],
)
def test_dates_are_as_fine_as_the_record(stamps, first):
    assert dates(np.array(stamps, "datetime64[ns]"))[0] == first


def test_thirty_days_are_no_month():
    assert [duration(days * 86400) for days in (1, 30, 30.44)] == ["1 day", "30 days", "1 month"]


@given(st.lists(st.text("ab 1", max_size=40), max_size=12), st.integers(8, 20))
def test_shortened_names_stay_apart(names, most):
    short = wording.distinguished(names, most)
    assert len(set(short)) == len(set(names))
    assert all(own == name for own, name in zip(short, names, strict=True) if len(name) < 8)


def test_long_names_keep_the_part_in_which_they_differ():
    names = ["Monitoring well 101 deep", "Monitoring well 102 deep", "Outfall"]
    assert wording.distinguished(names, 14) == ["Moni…101 deep", "Moni…102 deep", "Outfall"]


def test_notes_write_large_numbers_out():
    with collected() as notes:
        Notes("maps").warning("y = %g, not %g", 5842500, 2e-9)
    assert notes[0].text == "y = 5,842,500, not 2e-09"
