"""Hourly values made daily, against plain loops over the directive's words."""

import numpy as np
import pandas as pd
import pytest

from krigeflow.config.data import DataSection
from krigeflow.data.ingest import read_observations, read_targets
from krigeflow.errors import DataError
from support.requirements import shared_data

HOUR = pd.Timedelta("1h")


def read(folder, times, values, **keys):
    """Two stations with the same series."""
    one = pd.DataFrame({"time": times, "value": values})
    both = [one.assign(station=name, x=x, y=x) for name, x in (("A", 0), ("B", 900))]
    pd.concat(both).to_csv(folder / "hours.csv", index=False)
    section = DataSection(path=folder / "hours.csv", crs="local", **keys)
    data, account = read_observations(section)
    assert account.rows_read == account.rows_kept + sum(account.dropped.values())
    assert account.rows_kept == account.observations + account.merged
    return data, account, section


def by_day(data):
    own = data.station == 0
    return dict(zip(data.time[own].astype("M8[D]").astype(str), data.value[own], strict=True))


def by_the_directive(ending, statistic):
    """From values that are indexed by the end of their hour."""
    found = {}
    for day in pd.date_range(ending.index[0].normalize(), ending.index[-1]):
        ends = [day + hour * HOUR for hour in range(1, 25)]
        values = [ending[end] for end in ends if end in ending]
        if statistic == "max_8h":
            spans = [ending[end - 7 * HOUR : end] for end in ends]
            values = [span.mean() for span in spans if len(span) >= 6]
        if len(values) >= 18:
            found[f"{day:%Y-%m-%d}"] = np.mean(values) if statistic == "mean" else max(values)
    return found


@pytest.mark.parametrize("statistic", ["mean", "max", "max_8h"])
@pytest.mark.parametrize("shift", [0, 1], ids=["ending", "starting"])
def test_days_follow_the_directive(tmp_path, statistic, shift):
    rng, ends = np.random.default_rng(1), pd.date_range("2021-03-01 01:00", periods=720, freq="h")
    kept = np.r_[True, rng.random(718) > 0.2, True]
    series = pd.Series(rng.gamma(2, 20, 720).round(2), ends)[kept]
    data, account, _ = read(tmp_path, series.index - shift * HOUR, series.values, daily=statistic)
    wanted = by_the_directive(series, statistic)
    assert 10 < len(wanted) < 30
    assert by_day(data) == pytest.approx(wanted)
    assert not any("starts or ends" in warning for warning in account.warnings)


def test_days_keep_standard_time_through_the_change_of_clocks(tmp_path):
    standard = pd.date_range("2021-03-27", periods=96, freq="h", tz="Etc/GMT-1")
    written = standard.tz_convert("Europe/Rome")
    wanted = {f"2021-03-{day}": day for day in range(27, 31)}
    for times, keys in (
        (written.tz_localize(None), {"timezone": "Europe/Rome", "daily": "mean"}),
        (written, {"daily": {"utc_offset": 1}}),
        (standard.tz_convert("UTC"), {"daily": {"utc_offset": 1}}),
    ):
        data, _, section = read(tmp_path, times, standard.day, **keys)
        assert by_day(data) == wanted
    (tmp_path / "targets.csv").write_text("station,time\nA,2021-03-28\n")
    assert read_targets(tmp_path / "targets.csv", section, data).times[0] == data.times[1]
    with pytest.raises(DataError, match="several offsets"):
        read(tmp_path, written, standard.day, daily="mean")
    with pytest.raises(DataError, match=r"Set data\.timezone"):
        read(tmp_path, written.tz_localize(None), standard.day, daily={"utc_offset": 1})


def test_start_and_end_cut_days_and_not_stamps(tmp_path):
    ends = pd.date_range("2021-03-01 01:00", periods=120, freq="h")
    keys = {"start": "2021-03-02", "end": "2021-03-03"}
    data, _, _ = read(tmp_path, ends, range(120), daily={"stamps": "end"}, **keys)
    assert by_day(data) == {"2021-03-02": 35.5, "2021-03-03": 59.5}
    daily = {"stamps": "end", "statistic": "max_8h"}
    data, _, _ = read(tmp_path, ends, range(120, 0, -1), daily=daily, **keys)
    assert by_day(data)["2021-03-02"] == np.mean(range(96, 104))
    _, account, _ = read(tmp_path, ends, range(120), daily="mean", **keys)
    assert any("data.daily.stamps" in warning for warning in account.warnings)


def test_finer_values_make_hours_first(tmp_path):
    times = pd.date_range("2021-03-01", periods=96, freq="15min")
    values = np.r_[0, 0, 0, 40, 90, 90, np.nan, np.nan, np.ones(88)]
    assert by_day(read(tmp_path, times, values, daily="max")[0]) == {"2021-03-01": 10}


@pytest.mark.parametrize(("statistic", "mixed"), [("mean", (23 * 2 + 50) / 24), ("max", 50)])
def test_a_day_that_cannot_pass_the_limit_is_a_non_detect(tmp_path, statistic, mixed):
    times = pd.date_range("2021-03-01", periods=72, freq="h")
    values = ["<4"] * 47 + ["50"] + ["7"] * 24
    data, _, _ = read(tmp_path, times, values, daily=statistic)
    assert list(by_day(data).values()) == pytest.approx([2, mixed, 7])
    np.testing.assert_array_equal(data.limit[data.station == 0], [4, np.nan, np.nan])


def test_daily_data_are_refused(tmp_path):
    with pytest.raises(DataError, match="hourly or finer"):
        read(tmp_path, pd.date_range("2021-03-01", periods=9), range(9), daily="mean")


def test_a_real_year_of_hour_ending_stamps_has_365_days():
    folder = shared_data("milan_2005")
    section = DataSection(path=folder / "no2.csv", stations=folder / "stations.csv", daily="mean")
    data, account = read_observations(section)
    assert "end their hour" in account.detected["made daily"]
    table = pd.read_csv(section.path, index_col=0, parse_dates=True)
    days = table.groupby((table.index - HOUR).normalize())
    wanted = days.mean().where(days.count() >= 18)[data.names]
    assert len(wanted) == 365
    np.testing.assert_allclose(data.panel, wanted)


def test_covariates_that_vary_become_daily_with_the_values(tmp_path):
    times, wind = pd.date_range("2020-01-01", periods=48, freq="h"), np.arange(48.0)
    sky = ["clear"] * 20 + ["dull"] * 28
    one = pd.DataFrame({"time": times, "value": wind % 5, "wind": wind, "sky": sky})
    both = [one.assign(station=name, x=x, y=x) for name, x in (("A", 0), ("B", 900))]
    pd.concat(both).to_csv(tmp_path / "hours.csv", index=False)
    section = DataSection(path=tmp_path / "hours.csv", crs="local", value="value", daily="mean")
    data, _ = read_observations(section, ["wind", "sky"])
    assert data.varying["wind"].tolist() == [11.5, 11.5, 35.5, 35.5]
    assert [data.classes["sky"][int(code)] for code in data.varying["sky"][::2]] == [
        "clear",
        "dull",
    ]
