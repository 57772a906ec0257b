"""Columns under headings that krigeflow does not know: each is used rightly, or is named."""

import re

import numpy as np
import pandas as pd
import pytest
import yaml
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from krigeflow.data.ingest import read_observations, read_targets
from krigeflow.data.ingest.datasets import read_in_memory
from krigeflow.data.ingest.parse.units import heading_unit, standard_unit
from krigeflow.data.ingest.vocabulary import mentions
from krigeflow.errors import DataError


def clean(seed=0, days=8):
    random = np.random.default_rng(seed)
    places = random.uniform(0, 1, (6, 2)).round(4) + np.array([9, 45])
    dates = pd.date_range("2021-03-01", periods=days).strftime("%Y-%m-%d")
    return pd.DataFrame(
        {
            "station": np.tile([*"ABCDEF"], days),
            "lon": np.tile(places[:, 0], days),
            "lat": np.tile(places[:, 1], days),
            "date": dates.repeat(6),
            "TCE": random.uniform(10, 20, 6 * days).round(2),
        }
    )


def rows_of(table, **keys):
    found, account, *_ = read_in_memory(table, (), {"value": "TCE"} | keys)
    return found, " ".join(account.warnings)


def same(found, right):
    fields = ("time", "value", "censored", "station")
    return len(found) == len(right) and all(
        np.allclose(*(getattr(own, name).astype(float) for own in (found, right)), rtol=1e-12)
        for name in fields
    )


# Each of these gives a table with the further column `extra`, and a plain one that means the same.
def marked(yes, no):
    def make(table):
        low = np.arange(len(table)) % 5 == 0
        return (
            table.assign(TCE=table.TCE.mask(low, 1), extra=np.where(low, yes, no)),
            table.assign(TCE=table.TCE.astype(str).mask(low, "<1")),
        )

    return make


def timed(spell, hours):
    def make(table):
        table = pd.concat([table.assign(h=h, TCE=table.TCE + h / 9) for h in hours])
        plain = table.assign(date=table.date + table.h.map("T{:02}:00".format))
        return table.assign(extra=table.h.map(spell)).drop(columns="h"), plain.drop(columns="h")

    return make


def zoned(table):
    odd = np.arange(len(table)) % 2 == 1
    local = table.date + np.where(odd, " 09:00", " 17:00")
    return (
        table.assign(date=local, extra=np.where(odd, "PST", "UTC")),
        table.assign(date=table.date + " 17:00"),
    )


def in_units(table):
    small = np.arange(len(table)) % 5 == 0
    mixed = table.TCE.mask(small, table.TCE * 1000)
    return table.assign(TCE=mixed, extra=np.where(small, "ug/L", "mg/L")), table


def omitted(table):
    bad = np.arange(len(table)) % 7 == 3
    return table.assign(extra=np.where(bad, "Omit", "")), table[~bad]


def numbered_by_county(table):
    number = table.station.map("ABCDEF".index)
    return table.assign(station=number % 3 + 1, extra=(number // 3).map("K{}".format)), table


def two_quantities(labels, shift=0, apart=0):
    def make(table):
        other = table.assign(TCE=table.TCE * 9, extra=labels[1], lon=table.lon + apart)
        other["date"] = (pd.to_datetime(other.date) + pd.Timedelta(days=shift)).astype(str)
        other["station"] += "2" * bool(apart)
        return pd.concat([table.assign(extra=labels[0]), other]), table

    return make


KINDS = {
    "<": marked("<", ""),
    "ND": marked("ND", "="),
    "U": marked("U", "J"),
    "words": marked("Not Detected", ""),
    "N": marked("N", "Y"),
    "1": marked("1", "0"),
    "hours": timed(str, range(24)),
    "two hours": timed(str, [7, 19]),
    "hhmm": timed("{:02}00".format, range(0, 24, 3)),
    "clock": timed("{}:00".format, [7, 19]),
    "zone": zoned,
    "units": in_units,
    "omit": omitted,
    "county": numbered_by_county,
    "quantities": two_quantities(["total", "filtered"]),
    "codes": two_quantities([8, 12]),
    "other days": two_quantities(["P", "Q"], shift=20),
    "aquifers": two_quantities(["upper", "lower"], apart=1e-5),
}
QUICK = settings(max_examples=8, deadline=None, derandomize=True, phases=[Phase.generate])
HEADINGS = st.text("bcfgkpqvw", min_size=5, max_size=9).filter(lambda text: not mentions(text))


@pytest.mark.parametrize("kind", KINDS)
@QUICK
@given(HEADINGS, st.integers(0, 999), st.integers(0, 6), st.booleans())
def test_an_added_column_is_used_rightly_or_named(kind, heading, seed, place, rival):
    table, plain = KINDS[kind](clean(seed))
    if rival:
        table["PCE"] = np.random.default_rng(seed).uniform(0, 5, len(table)).round(2)
    table.insert(min(place, table.shape[1] - 1), heading, table.pop("extra"))
    try:
        found, said = rows_of(table)
    except DataError as error:
        found, said = None, str(error)
    assert (heading in said and "data." in said) or same(found, rows_of(plain)[0])


@settings(QUICK, max_examples=15)
@given(HEADINGS, st.integers(0, 999))
def test_harmless_columns_change_nothing_and_raise_no_alarm(heading, seed):
    table, random = clean(seed), np.random.default_rng(seed)
    harmless = {
        heading: random.choice(["Ann", "Bo", "Cy"], len(table)),
        "class": pd.cut(table.TCE, 3, labels=["low", "fair", "high"]).astype(str),
        "setting": table.station.map(dict(zip("ABCDEF", "UURRSS", strict=True))),
        "state": table.station.map(dict(zip("ABCDEF", ["ND", "SD"] * 3, strict=True))),
        "rain": random.choice(["Y", "N"], len(table)),
        "wind": random.integers(0, 24, len(table)),
        "sample": np.arange(len(table)),
    }
    found, said = rows_of(table.assign(**harmless))
    assert same(found, rows_of(table)[0])
    assert not said


@pytest.mark.parametrize("kind", ["quantities", "codes", "other days", "aquifers"])
def test_the_choice_that_a_message_offers_works(kind):
    table, _ = KINDS[kind](clean())
    try:
        said = rows_of(table)[1]
    except DataError as error:
        said = str(error)
    found, said = rows_of(table, where=yaml.safe_load(re.search(r"such as (\{.*?\})", said)[1]))
    assert (len(found), said) == (48, "")
    assert "extra" not in rows_of(table, columns={"ignore": "extra"})[1]


@pytest.mark.parametrize(
    ("kind", "key", "entry"),
    [
        ("<", "qualifier", "extra"),
        ("N", "qualifier", "extra"),
        ("1", "qualifier", "extra"),
        ("units", "units", "extra"),
        ("omit", "flag", "extra"),
        ("two hours", "time", ["date", "extra"]),
    ],
)
def test_the_key_that_a_message_names_works(kind, key, entry):
    table, plain = KINDS[kind](clean())
    table["PCE"] = table.lon * np.arange(len(table))
    assert f"data.columns.{key}" in rows_of(table)[1]
    found, said = rows_of(table, columns={key: entry})
    assert same(found, rows_of(plain)[0])
    assert not said


def test_the_value_may_name_an_entry_of_any_column():
    table, plain = two_quantities(["PM10", "PM1.0"])(clean())
    found, _ = rows_of(table, value="PM10")
    assert same(found, rows_of(plain)[0])
    assert found.variable == "PM10"


def test_an_entry_is_chosen_beside_a_column_for_each_station(rows):
    text = (
        "date,hour,type,A,B\n20190101,0,AQI,90,80\n20190101,0,PM2.5,9,8\n20190101,0,PM2.5_24h,1,2"
    )
    assert [row[2] for row in rows(text, value="PM2.5")] == [9, 8]


@pytest.mark.parametrize(
    ("heading", "cells", "censored"),
    [
        ("r00010,p00010,r00530,p00530", ["<,1,,2", ",1,<,3"], [False, True]),
        ("p00530,PCE,PCE_q,p00530_q", ["2,1,ND,", "3,1,,U"], [False, True]),
        ("p00530,D_p00530", ["2,1", "3,0"], [False, True]),
        ("p00530,censored", ["2,FALSE", "3,TRUE"], [False, True]),
        ("p00530,Num Obs Below MDL", ["2,0", "3,1"], [False, False]),
    ],
)
def test_marks_go_with_their_own_value(read, heading, cells, censored):
    lines = [f"A,2020-01-0{day},{own}" for day, own in enumerate(cells, 1)]
    found, account = read("\n".join([f"station,date,{heading}", *lines]), value="p00530")
    assert (found.censored.tolist(), account.warnings) == (censored, ())


def test_a_limit_has_its_own_unit_and_may_be_named(read):
    text = (
        "station,date,value,unit,state,grens,grens limit of detection unit\n"
        "A,2020-01-01,2,mg/l,,,\nB,2020-01-01,,,Below Detection Limit,50,ug/l"
    )
    with pytest.raises(DataError, match=r"data\.columns\.limit"):
        read(text)
    assert read(text, columns={"limit": "grens"})[0].limit[1] == pytest.approx(0.05)


@pytest.mark.parametrize(
    ("heading", "cell"), [("LOGTIME", "0930"), ("sample_tm", "9.30"), ("uur", "9h30")]
)
def test_a_clock_however_spelt(rows, heading, cell):
    assert rows(f"station,LOGDATE,v,{heading}\nA,2020-01-01,1,{cell}")[0][1] == "2020-01-01T09:30"


@pytest.mark.parametrize("zone", ["CST", "Asia/Shanghai"])
def test_a_zone_that_leaves_doubt_is_named_until_the_case_gives_one(read, zone):
    text = f"station,time,tz,v\nA,2020-01-01 09:00,{zone},1"
    assert "data.timezone" in read(text)[1].warnings[0]
    _, account = read(text, timezone="UTC+8")
    assert (account.first, account.warnings) == ("2020-01-01T01:00:00", ())


SITES = "State Code,County Code,Site Num"
PLACES = ["01,073,0023,9.0,45.0", "01,089,0023,9.5,45.2", "04,073,0023,9.2,45.6"]


@pytest.mark.parametrize(
    ("stations", "count"),
    [
        ("\n".join([f"{SITES},lon,lat", *PLACES]), 3),
        ("\n".join([f"{SITES},lon,lat", PLACES[0]]), 1),
        ("\n".join(["site,lon,lat", *(place.replace(",", "-", 2) for place in PLACES)]), 3),
        (None, 3),
    ],
)
def test_state_county_and_site_make_one_id(read, stations, count):
    heading = f"{SITES},date,v" if stations else f"{SITES},lon,lat,date,v"
    lines = [
        f"{place[:11] if stations else place},2020-01-01,{i}" for i, place in enumerate(PLACES)
    ]
    found, _ = read("\n".join([heading, *lines]), stations=stations, value="v")
    assert found.names.tolist() == ["01-073-0023", "01-089-0023", "04-073-0023"][:count]
    assert found.value.tolist() == [0, 1, 2][:count]


NUMBERED = "Nr,Kod,lon,lat\n1,PA,9,45\n2,PB,9.1,45.3\n3,PC,9.4,45.1\n4,PD,9.6,45.5"


@pytest.mark.parametrize(
    "text",
    [
        "Nr,1,2\nKennung,PC,PD\n2020-01-01,5,6",
        "Station code,PC,PD\nNr,1,2\n2020-01-01,5,6",
        "Nr,Kennung,date,v\n1,PC,2020-01-01,5\n2,PD,2020-01-01,6",
    ],
)
def test_codes_go_before_running_numbers(rows, text):
    assert [row[::2] for row in rows(text, stations=NUMBERED)] == [("PC", 5), ("PD", 6)]


def test_a_join_of_running_numbers_needs_confirming(read):
    text = "date,1,2\n2020-01-01,5,6"
    with pytest.raises(DataError, match=r"by chance.*station_key to 'Nr'"):
        read(text, stations=NUMBERED)
    assert read(text, stations=NUMBERED, columns={"station_key": "Nr"})[1].warnings == ()


@pytest.mark.parametrize("cells", [["1.5", "2.5", "1.5", "1.5"], ["3", "3", "3", "7"]])
def test_nitric_oxide_is_no_running_number(read, cells):
    lines = [f"9,45,2020-01-0{day},{cell}" for day, cell in enumerate(cells, 1)]
    found, _ = read("\n".join(["lon,lat,date,NO", *lines]), stations=None)
    assert (found.variable, found.value.tolist()) == ("NO", [*map(float, cells)])
    with pytest.raises(DataError, match="NO, NO2"):
        read("\n".join(["lon,lat,date,NO,NO2", *(f"{line},9" for line in lines)]), stations=None)


def test_a_running_number_is_no_gas(read):
    assert read("NO,station,date,v\n1,A,2020-01-01,5\n2,B,2020-01-01,6")[0].variable == "v"


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("µM", "umol/l"),
        ("mM", "mmol/l"),
        ("MM", "mm"),
        ("mS/cm", "mS/cm"),
        ("MS/CM", "mS/cm"),
        ("ms-1", "m/s"),
        ("umhos/cm", "uS/cm"),
        ("uS/cm @25C", "uS/cm"),
        ("dS/m", "dS/m"),
        ("Mg/ha", ""),
        ("pCi/L", "pCi/l"),
    ],
)
def test_the_case_of_a_unit_matters(text, unit):
    assert standard_unit(text) == unit


def test_an_unknown_unit_stays_as_a_label(read):
    assert [heading_unit(f"v ({text})") for text in ("NTU", "ppt", "GT")] == ["NTU", "ppt", ""]
    text = "station,date,v,unit\nA,2020-01-01,1,{}\nB,2020-01-01,2,{}"
    assert read(text.format("Wombats", "wombats"))[0].units == "Wombats"
    assert read(text.format("mS/cm", "umho/cm"), units="uS/cm")[1].mean == pytest.approx(501)
    with pytest.raises(DataError, match="cannot be converted"):
        read(text.format("ppt", "ppm"))


@pytest.mark.parametrize(
    ("code", "rest", "kept", "warned"),
    [
        (-200, np.geomspace(2, 1500, 40), False, True),
        (-9, np.linspace(5, 15, 40), False, True),
        (-4, np.arange(5, 45) // 4 + 5, True, True),
        (0, np.linspace(990, 1030, 40), True, True),
        (-1, np.arange(40), True, False),
        (0, np.geomspace(0.1, 500, 40), True, False),
        (-30, np.linspace(-20, 20, 40), True, False),
    ],
)
def test_one_repeated_value_far_from_the_rest(code, rest, kept, warned):
    found, said = rows_of(clean().assign(TCE=[*rest, *[code] * 8]))
    assert (code in found.value, "data.missing" in said) == (kept, warned)


def test_a_table_of_stations_may_follow_the_data(read):
    text = "well,date,v\nA,2020-01-01,1\nB,2020-01-01,2\n\nwell,lon,lat\nB,9.5,45.2\nA,9.0,45.0\n"
    found, account = read(text, stations=None)
    assert (found.value.tolist(), account.warnings) == ([1, 2], ())
    assert found.coordinates[0, 0] < found.coordinates[1, 0]


@pytest.mark.parametrize("names", ["경도,위도", "経度,緯度", "经度(°),纬度(°)"])
def test_east_asian_headings(read, names):
    found, _ = read(f"{names},date,v\n127.0,37.5,2020-01-01,1", stations=None)
    assert "lon_0=127" in found.frame.crs


@pytest.mark.parametrize(("heading", "cells"), [("h", "9.30 12.45"), ("sampling time", "24 24")])
def test_a_head_or_a_duration_is_no_clock(read, heading, cells):
    lines = [f"{name},2020-01-01,1,{cell}" for name, cell in zip("AB", cells.split(), strict=True)]
    _, account = read("\n".join([f"station,date,v,{heading}", *lines]), value="v")
    assert (account.last, account.warnings) == ("2020-01-01T00:00:00", ())


def test_hours_and_marks_beside_a_column_for_each_station(read):
    found, account = read("date,H,A,A_q,B,B_q\n2020-01-01,1,1,ND,5,\n2020-01-01,2,4,,2,<")
    assert (found.censored.tolist(), account.warnings) == ([True, False, False, True], ())
    assert account.last == "2020-01-01T02:00:00"
    text = "date,A,B,note\n2020-01-01,1,1,<\n2020-01-02,4,2,"
    assert "data.columns.qualifier" in read(text)[1].warnings[0]
    assert read(text, columns={"qualifier": "note"})[1].non_detects == 2


def test_targets_take_their_hour_and_zone_as_the_data_do(section_of, tmp_path):
    section = section_of("station,date,H,tz,v\nA,2020-01-01,1,PST,1\nA,2020-01-01,2,PST,2")
    (tmp_path / "targets.csv").write_text("station,date,H,tz\nA,2020-01-01,5,EST")
    targets = read_targets(tmp_path / "targets.csv", section, read_observations(section)[0])
    assert targets.times[0] == np.datetime64("2020-01-01T10")
