"""Old workbooks, web pages, map layers, NASA Ames, and tables of unusual layout."""

import gzip
import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely

from krigeflow.core.coordinates import LONLAT
from krigeflow.errors import DataError

RIGHT = [("A", "2020-01-02T06:30", 1.5), ("B", "2020-01-02T06:30", 2.0)]
OLD_WORKBOOK = Path(__file__).with_name("old_workbook.xls")


def test_an_old_workbook(rows):
    """It has a title, dates, clock times, a formula's error and a hidden sheet."""
    assert rows(OLD_WORKBOOK.read_bytes()) == RIGHT


@pytest.mark.parametrize("length", [8, 600, 2000])
def test_a_damaged_old_workbook(read, length):
    with pytest.raises(DataError, match="cannot be read as a workbook"):
        read(OLD_WORKBOOK.read_bytes()[:length])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "utf-16"])
def test_a_web_page(read, encoding):
    page = """<!DOCTYPE html><html><body><h1>Values in µg/m³</h1>
    <table><tr><td>Time zone:</td><td>UTC+1</td></tr></table>
    <TABLE><tr><th>Sample<br>date<th>station<th>NO2
    <tr><td rowspan=2>2020-01-02 07:30<td>A<td><b>1.5</b><tr><td>B<td>&lt;2</TABLE>
    <p>Printed 2021-01-01</p></body></html>"""
    found, account = read(page.encode(encoding))
    assert (found.value.tolist(), found.units) == ([1.5, 1], "ug/m3")
    assert (account.first, account.last, account.warnings) == (*["2020-01-02T06:30:00"] * 2, ())


def test_a_page_with_two_tables_needs_a_choice(read):
    def table(value):
        return pd.DataFrame({"station": [*"ABC"], "date": "2020-01-02", "v": value}).to_html()

    with pytest.raises(DataError, match=r"table 1, table 2.*data\.sheet"):
        read(table(1) + table(2))
    assert read(table(1) + table(2), sheet="table 2")[1].mean == 2


def geojson(*features, **members):
    listed = [{"type": "Feature", "properties": named, "geometry": at} for named, at in features]
    return json.dumps({"type": "FeatureCollection", "features": listed, **members}).encode()


def point(*coordinates):
    return {"type": "Point", "coordinates": coordinates}


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_values_in_geojson(read, pack):
    content = geojson(
        ({"site": 7, "time": "2020-01-02T07:30+01:00", "v": 1.5, "lon": 0}, point(9, 45, 120)),
        ({"site": 8, "time": "2020-01-02T07:30+01:00", "v": "<2"}, point(9.5, 45.2)),
        ({"site": 9, "time": "2020-01-02T07:30+01:00", "v": 3}, None),
    )
    found, account = read(pack(content), stations=None)
    assert (found.names.tolist(), account.first) == (["7", "8"], "2020-01-02T06:30:00")
    assert found.frame.unproject(*found.coordinates[0], LONLAT) == pytest.approx((9, 45))
    assert ["want of coordinates" in warning for warning in account.warnings] == [True]


def test_polygons_are_refused(read):
    square = shapely.geometry.mapping(shapely.box(9, 45, 10, 46))
    with pytest.raises(DataError, match=r"data\.csv has no layer that is all single points"):
        read(geojson(({"v": 1}, square)), stations=None)


@pytest.mark.parametrize(
    "crs", ["EPSG:32632", "+proj=tmerc +lon_0=9 +x_0=500000 +k=0.9996 +datum=WGS84"]
)
def test_a_geopackage_gives_values_or_stations(read, rows, tmp_path, crs):
    places = np.array([[5e5, 5e6], [5.1e5, 5.01e6]])
    times = np.array(["2020-01-02T06:30"] * 2, "datetime64[ms]")
    cells = [np.array([*"AB"], object), times, np.array([1.5, 2])]
    geometry = shapely.to_wkb(shapely.points(places))
    about = {"geometry_type": "Point", "crs": crs, "driver": "GPKG"}
    pyogrio.raw.write(tmp_path / "w.gpkg", geometry, cells, ["well", "time", "v"], **about)
    content = (tmp_path / "w.gpkg").read_bytes()
    assert rows(content, stations=None) == RIGHT
    found, account = read("well,date,v\nA,2020-01-02,1\nB,2020-01-02,2\n", stations=content)
    assert found.frame.unproject(*found.coordinates.T, "EPSG:32632") == pytest.approx(places.T)
    assert account.warnings == ()


def ames(axis, variables, scales, codes, comments, body, joint=" "):
    head = ["Someone", "Somewhere", "Invented", "TEST", "1 1", "2020 01 02 2021 01 01", "0", axis]
    head += [str(len(variables)), scales, codes, *variables, "0", str(len(comments)), *comments]
    text = "\n".join(head)
    return "\n".join([f"{len(text.splitlines()) + 1}{joint}1001", text, body])


EBAS = ames(
    "days from file reference point",
    ["end_time of measurement, days", "ozone, ug/m3", "numflag", "sulphate, ug/m3", "numflag"],
    "1 0.1 1\n1 1",
    "9.9 9999 9.999 99.9 9.999",
    ["Station code: A", "Timezone: UTC", "starttime endtime O3 flag_O3 SO4 flag_SO4"],
    "0.000000 0.041667 500 0.000 1.0 0.456\n0.041667 0.083333 9999 0.999\n 2.0 0.781\n"
    "0.083333 0.125000 700 0.456100 3.0 0.000\n",
)


@pytest.mark.parametrize("name", ["O3", "ozone"])
def test_ebas_has_scales_codes_and_a_flag_for_each_variable(rows, read, name):
    assert rows(EBAS, value=name) == [("A", "2020-01-02T00:00", 50), ("A", "2020-01-02T02:00", 70)]
    found, account = read(EBAS, value="SO4")
    assert (found.value.tolist(), account.non_detects, account.warnings) == ([1, 3], 1, ())


def test_icartt_marks_values_below_its_limit(read):
    comments = ["LLOD_FLAG: -8888", "LLOD_VALUE: 0.4", "Start_UTC, CO"]
    body = "3600, 5\n7200, -8888\n10800, -9999\n"
    text = ames("Start_UTC, seconds", ["CO, ppbv"], "1", "-9999", comments, body, ", ")
    found, account = read({"A.ict": text})
    assert (found.value.tolist(), found.units, account.last) == (
        [5, 0.2],
        "ppb",
        "2020-01-02T02:00:00",
    )


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (EBAS.replace("500 ", ""), "no 6 numbers by line"),
        (EBAS[:120], "does not keep to its form"),
        (EBAS.replace(" 1001", " 2110"), "only 1001"),
    ],
)
def test_nasa_ames_out_of_form(read, text, said):
    with pytest.raises(DataError, match=said):
        read(text, value="O3")


def months(heading, when, first, station="station,"):
    """January to March of 2021, in which each day's value is its number."""
    lines = [f"{station}{when}," + ",".join(map(heading, range(1, 32)))]
    for month, days in enumerate((31, 28, 31), 1):
        cells = [str(day) if day <= days else "" for day in range(1, 32)]
        width = heading(1).count(",")
        lines.append(
            "A," * bool(station)
            + ",".join([first.format(month), *(c + ",1" * width for c in cells)])
        )
    return {"A.csv": "\n".join([*lines, ""])}


@pytest.mark.parametrize(
    ("heading", "keys"),
    [
        ("Rain{:02}", {}),
        ("{}", {}),
        ("Day {} (mm)", {}),
        ("PM10_{}", {"value": "PM10"}),
        ("VALUE{0},QFLAG{0}", {}),
        ("Tmax{0},Tmin{0}", {"value": "tmax"}),
    ],
)
@pytest.mark.parametrize(
    ("when", "first"),
    [
        ("date", "01/{:02}/2021"),
        ("date", "{}/1/2021"),
        ("month", "2021-{:02}"),
        ("year,month", "2021,{}"),
    ],
)
@pytest.mark.parametrize("station", ["station,", ""])
def test_days_in_numbered_columns(read, heading, keys, when, first, station):
    found, account = read(months(heading.format, when, first, station), **keys)
    assert (account.values, account.last, account.warnings) == (90, "2021-03-31T00:00:00", ())
    assert found.value.tolist() == pd.DatetimeIndex(found.time).day.tolist()


def test_two_sets_of_days_need_a_choice(read):
    with pytest.raises(DataError, match=r"each day of Tmax, Tmin.*data\.value"):
        read(months("Tmax{0},Tmin{0}".format, "date", "2021-{:02}-01"))


def test_numbered_stations_are_not_days(read):
    names = [f"S{number}" for number in range(1, 32)]
    table = "station,lon,lat\n" + "".join(f"{n},{9 + i / 50},45\n" for i, n in enumerate(names))
    text = ",".join(["date", *names]) + "".join(f"\n2021-0{m}-01" + ",1" * 31 for m in (1, 2, 3))
    assert read(text, stations=table)[1].stations == 31


@pytest.mark.parametrize("line", [",A,A,B,B", ",A,,B,"])
@pytest.mark.parametrize("keys", [{}, {"skip": 1}])
def test_stations_in_a_line_above_their_columns(rows, line, keys):
    text = f"{line}\ntime,NO2,O3,NO2,O3\n2020-01-02 06:30,7,1.5,8,2\n"
    assert rows(text, value="O3", **keys) == RIGHT


def test_each_station_under_a_title_has_its_own_flags(rows):
    text = ",A,A,B,B\ntime,T,T,T,T\n,,quality,,quality\n"
    text += "2020-01-02 06:30,1.5,ok,2,ok\n2020-01-02 07:30,9,bad,3,ok\n"
    assert rows(text) == [*RIGHT, ("B", "2020-01-02T07:30", 3)]


@pytest.mark.parametrize("delimiter", [",", ";", "\t", "|", " ", "   "])
@pytest.mark.parametrize("title", ['a "quote', "X 1.5 2020-01-01 7 8 9", "<html>", "1,2;3"])
@pytest.mark.parametrize("headed", [True, False])
def test_skip_is_obeyed(rows, delimiter, title, headed):
    lines = ["station,time,v"] * headed + [f"{s},{time},{v}" for s, time, v in RIGHT]
    keys = {} if headed else {"header": ["station", "time", "v"]}
    text = "\n".join([title, *(line.replace(",", delimiter) for line in lines), ""])
    assert rows(text, skip=1, **keys) == RIGHT


def parquet(frame):
    frame.to_parquet(content := io.BytesIO())
    return content.getvalue()


def test_the_index_of_pandas_is_no_value(rows):
    frame = pd.DataFrame(RIGHT, [7, 3], ["station", "time", "no2"])
    assert rows(parquet(frame)) == RIGHT
    assert rows(frame.reset_index(names="Unnamed: 0").to_csv()) == RIGHT
    timed = frame.set_index(pd.to_datetime(frame.pop("time")).rename(None))
    assert rows(parquet(timed)) == RIGHT


@pytest.mark.parametrize("kind", [int, float, str, "category"])
@pytest.mark.parametrize("stored", [int, float, str])
def test_long_ids_join_as_numbers_or_text(read, kind, stored):
    ids = pd.Series([400000074000000, 50001002])
    data = pd.DataFrame({"station": ids.astype(kind), "date": "2020-01-02", "v": [1, 2]})
    table = pd.DataFrame({"station": ids.astype(stored), "lon": [9, 10], "lat": 45})
    assert read(parquet(data), stations=parquet(table))[0].names.tolist() == [*map(str, ids)]


def test_a_site_within_a_county_is_excluded_by_either_id(read):
    text = "county,site,lon,lat,date,v\n" + "".join(
        f"{county},{site},{9 + county},{45 + site},2020-01-0{day},1\n"
        for county, site in ((1, 1), (2, 1), (2, 2))
        for day in (1, 2, 3)
    )
    for name in ("2-2", "2"):
        found, account = read(text, stations=None, exclude=name, value="v")
        assert (found.names.tolist(), account.warnings) == (["1-1", "2-1"], ())


def logged(times):
    return "station,time,v\n" + "".join(f"A,{time},{i}\n" for i, time in enumerate(times))


@pytest.mark.parametrize("step", ["1h", "10min", "1D"])
def test_stamps_a_few_seconds_off(read, step):
    times = pd.date_range("2020-01-02", periods=30, freq=step)
    off = pd.to_timedelta(np.random.default_rng(0).integers(-20, 21, 30), "s")
    assert (read(logged(times + off), start="2020-01-02")[0].time == times).all()


@pytest.mark.parametrize(
    "times",
    [
        pd.date_range("2020-01-02", periods=30, freq="2s"),
        pd.date_range("2020-01-02 23:59:59", periods=30, freq="D"),
        pd.date_range("2020-01-02", periods=30, freq="437s"),
    ],
)
def test_seconds_that_mean_something_stay(read, times):
    assert (read(logged(times))[0].time == times).all()


@pytest.mark.parametrize("delimiter", [",", " "])
@pytest.mark.parametrize(
    ("rest", "last", "is_cut"),
    [
        ("21.5,ug/m3", "2", True),
        ("21.5,ug/m3", "21.5,ug/", True),
        ("21.5,ug/m3", "21.5,ug/m3", False),
        ("21.5", "21", True),
        ("21.5", "21.", True),
        ("21.5", "7.5", False),
        ("215", "21", True),
        ('"21.5"', '"21', True),
    ],
)
def test_a_last_row_that_was_cut_off(read, delimiter, rest, last, is_cut):
    lines = ["station,date,v" + ",unit" * ("," in rest)]
    lines += [f"A,2020-01-{day:02},{rest}" for day in range(1, 20)] + [f"A,2020-01-20,{last}"]
    account = read("\n".join(lines).replace(",", delimiter))[1]
    assert (account.values, len(account.warnings)) == (20 - is_cut, is_cut)
    if last == "21":
        assert read("\n".join([*lines, ""]))[1].values == 20


def test_other_files_show_that_a_line_should_have_ended(read):
    def month(number, last):
        days = [f"A,2020-0{number}-0{day},{value}" for day, value in enumerate((7, 12, last), 1)]
        return "\n".join(["station,date,v", *days])

    assert read(month(3, "1"))[1].values == 3
    account = read({"1": month(1, "15\n"), "2": month(2, "15\n"), "3": month(3, "1")})[1]
    assert (account.values, account.dropped) == (8, {"last row cut off": 1})


def test_a_table_of_stations_is_not_told_to_set_keys_that_it_ignores(read):
    with pytest.raises(
        DataError, match=r"has 4 cells.*, or delete what stands above the header\.$"
    ):
        read(logged(["2020-01-02"]), stations="id,lon,lat\nA,9,45\nB,9,46\nC,8,45\nD,9,4,7\n")


@pytest.mark.parametrize("form", ["{:02}00 LST", "{:02} UTC", "{:02}00Z", "{:02}00 hrs", "{}時"])
def test_hours_with_a_word_after_them(read, form):
    text = "".join(f"A,2020-01-02,{form.format(hour)},{hour}\n" for hour in range(24))
    found, _ = read(f"station,date,when,v\n{text}")
    assert pd.DatetimeIndex(found.time).hour.tolist() == found.value.tolist() == [*range(24)]


def test_a_filler_on_the_thirtieth_of_february(read):
    days = ",".join(f"P{day}" for day in range(1, 32))
    account = read(f"station,YYYYMM,{days}\nA,202102{',0' * 31}\n")[1]
    assert (account.values, account.dropped) == (28, {"no time": 3})


def test_a_well_that_moves_to_the_next_county_keeps_its_id(read):
    text = (
        "station,lon,lat,county,date,v\nW1,9,45,Alder,2020-01-01,1\nW2,9.1,45,Alder,2020-01-01,1\n"
    )
    text += (
        "W2,9.1,45,Alder,2020-01-02,1\nW2,9.2,45,Birch,2020-01-03,1\nW1,9,45,Alder,2020-01-03,1\n"
    )
    assert read(text, stations=None)[0].names.tolist() == ["W1", "W2 #1", "W2 #2"]


@pytest.mark.parametrize(
    "axis", ["UTC, s", "Elapsed from 0 hours on day given by date, seconds", "t"]
)
def test_nasa_ames_times_need_a_unit(read, axis):
    files = {"A.na": ames(axis, ["CO (ppb)"], "1", "99", [], "36000 5\n39600 6\n")}
    keys = {"time_format": "seconds since 2020-01-02"} if axis == "t" else {}
    assert read(files, **keys)[1].first == "2020-01-02T10:00:00"
    if keys:
        with pytest.raises(DataError, match=r"leaves the unit.*data\.time_format"):
            read(files)


def test_scattered_points_within_a_minute_keep_their_seconds(read):
    text = "".join(f"{i},{i % 7},2020-01-02 00:00:{i:02},1\n" for i in range(25))
    assert len(read(f"x,y,time,v\n{text}", stations=None, crs="local")[0].times) == 25


def test_an_id_with_an_exponent_joins_if_it_has_all_its_digits(read):
    text = "station,date,v\n9.900101E+06,2020-01-02,1\n9.9E+06,2020-01-02,2\n"
    table = "station,lon,lat\n9900101,9,45\n9900000,9,46\n"
    assert read(text, stations=table)[0].names.tolist() == ["9900101"]
