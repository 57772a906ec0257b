"""Tables with no time, and rounds of sampling that took some days. All values are simulated."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from krigeflow.data.ingest import describe
from krigeflow.data.ingest.datasets import as_observations
from krigeflow.errors import DataError

PLACES = pd.DataFrame(
    {"station": [f"S{n:02}" for n in range(20)], "x": np.arange(20) * 70.0, "y": [0, 310] * 10}
).assign(Cd=np.arange(20) / 4 + 1)
PLAIN = {"stations": None, "crs": "local"}


def sampled(start, step="1D"):
    return PLACES.assign(date=pd.date_range(start, periods=len(PLACES), freq=step))


def text(*tables):
    return pd.concat(tables).to_csv(index=False)


def days(data):
    return data.times.astype("datetime64[D]").astype(str).tolist()


@pytest.mark.parametrize("heading", ["station", "id"])
def test_a_table_with_no_time_is_one_undated_survey(read, heading):
    data, account = read(text(PLACES.rename(columns={"station": heading})), **PLAIN)
    assert data.undated
    assert (data.names.tolist(), data.value.tolist()) == ([*PLACES.station], [*PLACES.Cd])
    assert "1800" not in describe(account.to_dict())
    assert account.warnings == ()


def test_a_dataset_with_no_time_is_one_too():
    dataset = xr.Dataset.from_dataframe(PLACES.set_index("station")).set_coords(["x", "y"])
    data = as_observations(dataset, crs="local")
    assert data.undated
    assert (data.names.tolist(), data.value.tolist()) == ([*PLACES.station], [*PLACES.Cd])


def test_a_workbook_gives_its_one_sheet_with_places(read):
    content = io.BytesIO()
    with pd.ExcelWriter(content) as book:
        pd.DataFrame({"remark": ["simulated"], "version": [2]}).to_excel(book, index=False)
        PLACES.to_excel(book, sheet_name="soil", index=False)
    assert read({"soil.xlsx": content.getvalue()}, **PLAIN)[0].value.tolist() == [*PLACES.Cd]


@pytest.mark.parametrize("dropped", [[], ["station"]])
def test_an_unrecognised_time_column_is_never_averaged_unasked(read, dropped):
    table = text(
        *(
            PLACES.drop(columns=dropped).assign(visit=v, Cd=PLACES.Cd + n)
            for n, v in enumerate("ab")
        )
    )
    with pytest.raises(DataError, match=r"not one survey.*data\.columns\.time"):
        read(table, value="Cd", **PLAIN)
    data, _ = read(table, value="Cd", survey=True, columns={"ignore": ["visit"]}, **PLAIN)
    assert sorted(data.value) == [*PLACES.Cd + 0.5]


def test_a_field_duplicate_is_averaged_with_a_warning(read):
    data, account = read(text(PLACES, PLACES[:1].assign(Cd=2)), **PLAIN)
    assert data.value[0] == 1.5
    assert "first at station S00. " in account.warnings[0]


def test_a_row_of_means_is_no_station(read):
    data, account = read(f"{text(PLACES)}Mean,665,155,3.375\n", **PLAIN)
    assert (len(data), account.dropped) == (20, {"a total or other summary": 1})


def test_dated_and_undated_files_do_not_mix(read):
    with pytest.raises(DataError, match="though other files have"):
        read({"a.csv": text(PLACES), "b.csv": text(sampled("2020-05-01"))}, **PLAIN)


def test_a_period_needs_times(read):
    with pytest.raises(DataError, match=r"remove data\.start"):
        read(text(PLACES), start="2020-01-01", **PLAIN)


@pytest.mark.parametrize(
    ("starts", "middles"),
    [
        (["2020-05-01"], ["2020-05-10"]),
        (["2020-05-01", "2020-09-01"], ["2020-05-10", "2020-09-10"]),
    ],
)
def test_a_round_of_some_weeks_gets_its_middle_day(read, starts, middles):
    data, account = read(text(*map(sampled, starts)), **PLAIN)
    assert len(data.times) == 20 * len(starts)
    assert any("data.survey: true" in warning for warning in account.warnings)
    data, account = read(text(*map(sampled, starts)), **PLAIN, survey=True)
    assert (days(data), data.moving, len(data)) == (middles, False, 20 * len(starts))
    assert account.first == "2020-05-01T00:00:00"
    assert "1 May 2020 to 20 May 2020" in account.detected["survey"]


@pytest.mark.parametrize(
    ("table", "keys"),
    [
        (text(sampled("2020-05-01")), {"survey": False}),
        (text(sampled("2020-05-01", "30D")), {}),
        (text(sampled("2020-05-01", "10s").drop(columns="station")), {}),
        (text(sampled("2020-05-01", "10s").assign(station="van")), {}),
        (text(sampled("2020-05-01"), sampled("2020-05-21")), {}),
        (text(*map(sampled, ["2020-01-01", "2020-05-01", "2020-09-01"])), {}),
    ],
    ids=["declined", "years", "track", "named track", "no pause", "three rounds"],
)
def test_other_data_keep_their_times(read, table, keys):
    data, account = read(table, **PLAIN, **keys)
    assert len(data.times) == table.count("\n") - 1
    assert not any("survey" in warning for warning in account.warnings)
