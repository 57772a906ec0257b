import pytest

from krigeflow.errors import DataError


def table(cells, heading="time"):
    delimiter = "|"
    lines = [f"A{delimiter}{cell}{delimiter}{i}" for i, cell in enumerate(cells)]
    return "\n".join([f"station|{heading}|NO2", *lines])


@pytest.fixture
def times(rows):
    """The times of these cells, in the cells' order."""
    return lambda cells, heading="time", **keys: [
        time for _, time, _ in sorted(rows(table(cells, heading), **keys), key=lambda row: row[2])
    ]


@pytest.mark.parametrize(
    ("cell", "time"),
    [
        ("2020-02-13T14:30:00.000Z", "2020-02-13T14:30"),
        ("2020-02-13 14:30-0330", "2020-02-13T18:00"),
        ("2020-02-13 14:30:00 CET", "2020-02-13T13:30"),
        ("2020-02-13T24:00", "2020-02-14T00:00"),
        ("20200213T1430", "2020-02-13T14:30"),
        ("2020/2/13 2:30", "2020-02-13T02:30"),
        ("2/13/2020 12:30 AM", "2020-02-13T00:30"),
        ("2/13/2020 12:30 p.m.", "2020-02-13T12:30"),
        ("13.02.2020 14.30", "2020-02-13T14:30"),
        ("13/02/61", "1961-02-13T00:00"),
        ("Thu, 13 Feb 2020 14:30:00 GMT", "2020-02-13T14:30"),
        ("February 13th, 2020 2 PM", "2020-02-13T14:00"),
        ("13FEB2020:14:30:00", "2020-02-13T14:30"),
        ("13-mag-05", "2005-05-13T00:00"),
        ("13. März 2020", "2020-03-13T00:00"),
        ("Feb 2020", "2020-02-01T00:00"),
        ("2020-02", "2020-02-01T00:00"),
        ("202002", "2020-02-01T00:00"),
        ("2020", "2020-01-01T00:00"),
        ("20200213.0", "2020-02-13T00:00"),
        ("2020021324", "2020-02-14T00:00"),
        ("43874.60417", "2020-02-13T14:30"),
        ("4.3874E+04", "2020-02-13T00:00"),
        ("1581604200", "2020-02-13T14:30"),
        ("1581604200000", "2020-02-13T14:30"),
    ],
)
def test_one_cell(times, cell, time):
    assert times([cell]) == [time]


@pytest.mark.parametrize(
    ("heading", "cells", "time"),
    [
        ("date|time", "2020-02-13|1430", "2020-02-13T14:30"),
        ("date|time", "2020-02-13 00:00:00|2:30 PM", "2020-02-13T14:30"),
        ("date|time", "43874|0.604166667", "2020-02-13T14:30"),
        ("date|hour|minute", "2020-02-13|14|30", "2020-02-13T14:30"),
        ("YY|MM|DD|hh|mm", "20|02|13|14|30", "2020-02-13T14:30"),
        ("Tag|Monat|Jahr", "13|Feb|2020", "2020-02-13T00:00"),
        ("year|month|day|updated", "2020|2|13|2024-05-06", "2020-02-13T00:00"),
        ("year|day", "2020|45", "2020-02-14T00:00"),
        ("year|doy", "2020|60", "2020-02-29T00:00"),
        (
            "Date Local|Time Local|Date GMT|Time GMT",
            "2020-02-12|23:00|2020-02-13|04:00",
            "2020-02-13T04:00",
        ),
        ("end_time|start_time", "2020-02-13 15:00|2020-02-13 14:00", "2020-02-13T14:00"),
    ],
)
def test_several_columns(times, heading, cells, time):
    assert times([cells], heading, value="NO2") == [time]


def test_spans_of_hours_are_not_offsets(times):
    cells = [f"2020-02-13|{hour:02}:00-{hour + 1:02}:00" for hour in range(3)]
    assert times(cells, "date|hour") == [f"2020-02-13T0{hour}:00" for hour in range(3)]


@pytest.mark.parametrize(
    ("cell", "keys", "time"),
    [
        ("01/02/2020", {"date_order": "dmy"}, "2020-02-01T00:00"),
        ("01/02/2020", {"date_order": "mdy"}, "2020-01-02T00:00"),
        ("200102", {"time_format": "%y%m%d"}, "2020-01-02T00:00"),
        ("13/02/20", {"first_year": 1900, "date_order": "dmy"}, "1920-02-13T00:00"),
        ("1.5", {"time_format": "days since 2020-01-01"}, "2020-01-02T12:00"),
        ("2020-07-01 12:00", {"timezone": "Europe/Rome"}, "2020-07-01T10:00"),
        ("2020-07-01 12:00", {"timezone": "UTC-5"}, "2020-07-01T17:00"),
        ("2020-07-01", {"timezone": "Europe/Rome"}, "2020-07-01T00:00"),
    ],
)
def test_keys_settle_what_is_open(times, cell, keys, time):
    assert times([cell], **keys) == [time]


def test_one_date_anywhere_settles_the_order(rows):
    files = {"a.csv": table(["01/02/2020"]), "b.csv": "station|time|NO2\nB|02/13/2020|NA"}
    assert rows(files) == [("A", "2020-01-02T00:00", 0)]


@pytest.mark.parametrize("step", [1, -1])
def test_the_hour_that_clocks_repeat(times, step):
    cells = [f"2020-10-25 0{hour}:00" for hour in (1, 2, 2, 3)][::step]
    expected = ["2020-10-24T23:00", "2020-10-25T00:00", "2020-10-25T01:00", "2020-10-25T02:00"]
    assert times(cells, timezone="Europe/Rome") == expected[::step]


def test_a_repeated_hour_without_a_zone_is_pointed_out(read):
    assert "data.timezone" in read(table(["2020-10-25 02:00"] * 2))[1].warnings[0]


@pytest.mark.parametrize(
    ("cells", "keys", "message"),
    [
        (
            ["01/02/2020", "03/04/2020"],
            {},
            r"line 2.*day first or the month first.*data\.date_order",
        ),
        (["24/01/13", "24/01/14", "24/01/15"], {}, r"year first.*data\.date_order"),
        (
            ["13/02/2020", "14/02/2020", "02/15/2020"],
            {},
            "line 4.*month first, but.*line 2.*day first",
        ),
        (["13/02/2020", "30/02/2020"], {}, "line 3, column time: '30/02/2020' is not a time"),
        (["2020-02-13 25:00"], {}, "is not a time"),
        (["2020-02-13", "yesterday"], {}, "line 3.*'yesterday'"),
        (["1", "2"], {}, r"data\.time_format"),
        (["2020-02-13 10:00Z", "2020-02-13 11:00"], {}, r"line 3.*data\.timezone"),
        (["2020-03-29 02:30"], {"timezone": "Europe/Rome"}, "does not exist.*UTC\\+1"),
    ],
)
def test_refusals(times, cells, keys, message):
    with pytest.raises(DataError, match=message):
        times(cells, **keys)


def test_a_value_with_no_time_is_reported(read):
    _, account = read(table(["2020-02-13", "", "2020-02-14"]))
    assert account.dropped == {"no time": 1}
    assert "line 3" in account.warnings[0]


@pytest.mark.parametrize(
    ("keys", "kept"),
    [
        ({"start": "2020-02-13", "end": "2020-02-13"}, [1, 2]),
        ({"end": "2020-02-13T00:00"}, [0, 1]),
        ({"start": "2020-02-13T00:00Z"}, [2, 3]),
    ],
)
def test_the_period_is_on_the_datas_own_clock(read, keys, kept):
    cells = [f"2020-02-{time}+01:00" for time in ("12T23:00", "13T00:00", "13T23:59", "14T00:00")]
    assert read(table(cells), **keys)[0].value.tolist() == kept
