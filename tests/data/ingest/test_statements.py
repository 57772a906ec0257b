"""What a file says of its zone, datum, unit and position, wherever it says it."""

import numpy as np
import pyproj
import pytest

from krigeflow.core.coordinates import LONLAT
from krigeflow.data.ingest import read_observations, read_targets
from krigeflow.errors import DataError

VALUES = "station,date,v\nA,2020-01-02,1\nB,2020-01-02,2\n"
DEGREES = np.array([[-118.0, 34.0], [-118.01, 34.01]])
METRES = np.array([[400000.0, 3760000.0], [401000.0, 3761000.0]])


def places(heading, points, cells=("", ""), title=""):
    rows = [f"{n},{x},{y}{cell}" for n, (x, y), cell in zip("AB", points, cells, strict=True)]
    return "\n".join([*filter(None, [title]), f"station,{heading}", *rows, ""])


def degrees(found):
    return np.column_stack(found.frame.unproject(*found.coordinates.T, LONLAT))


def converted(points, *codes):
    ways = [pyproj.Transformer.from_crs(code, 4326, always_xy=True) for code in codes]
    return np.array([way.transform(*point) for way, point in zip(ways, points, strict=True)])


@pytest.mark.parametrize(
    ("heading", "cells", "title", "codes"),
    [
        ("lon,lat,datum", (",NAD27", ",NAD 1927"), "", (4267, 4267)),
        ("lon,lat,HorizontalCoordinateReferenceSystemDatumName", (",NAD27", ",WGS84"), "", 0),
        ("lon,lat,whatever", (",NAD27", ",NAD83"), "", 0),
        ("lon,lat,srid", (",4267", ",4326"), "", 0),
        ("X,Y,datum", (",NAD27", ",NAD83"), "", 0),
        ("dec_long_va,dec_lat_va,coord_datum_cd,dec_coord_datum_cd", [",NAD27,NAD83"] * 2, "", 1),
        ("lon,lat,alt_datum_cd,Datum", (",NGVD29,2020-01-01", ",NAVD88,2020-02-01"), "", 1),
        ("lon,lat,datum", (",UNKWN", ",NAD83"), "", 1),
        ("Longitude (NAD27),Latitude (NAD27)", ("", ""), "", (4267, 4267)),
        ("lon_nad27,lat_nad27", ("", ""), "", (4267, 4267)),
        ("lon,lat", ("", ""), "Datum: NAD27", (4267, 4267)),
        ("lon,lat", ("", ""), "# Positions refer to North American Datum of 1927", (4267, 4267)),
        ("lon,lat", ("", ""), "Datum: 01.02.2020", 1),
        ("x,y,epsg", (",26711", ",26911"), "", (26711, 26911)),
        ("easting,northing,utm_zone,datum", (",11,NAD27", ",12,NAD83"), "", (26711, 26912)),
        ("easting,northing,projection", [",NAD83 / UTM zone 11N"] * 2, "", (26911, 26911)),
        ("X (EPSG:32611),Y (EPSG:32611)", ("", ""), "", (32611, 32611)),
        ("x,y", ("", ""), "Projection: UTM Zone 11 North\nDatum: WGS84", (32611, 32611)),
        ("x,y", ("", ""), "Coordinate system,EPSG:26711", (26711, 26711)),
    ],
)
def test_a_stated_system_is_used(read, heading, cells, title, codes):
    codes = {0: (4267, 4326), 1: (4326, 4326)}.get(codes, codes)
    points = METRES if codes[0] > 5000 else DEGREES
    found, account = read(VALUES, stations=places(heading, points, cells, title))
    # PROJ's ways between two datums differ by some metres, and the datums by 80 or more.
    assert degrees(found) == pytest.approx(converted(points, *codes), abs=1e-4)
    assert account.warnings == ()


@pytest.mark.parametrize(
    ("table", "keys", "named", "remedy"),
    [
        (places("x,y,utm_zone", METRES, (",11", ",12")), {"crs": 32611}, "utm_zone", "ignore"),
        (places("x,y,datum", METRES, (",NAD27", ",NAD83")), {"crs": 26911}, "NAD27", "ignore"),
        (places("lon,lat,datum", DEGREES, (",NAD27", ",")), {}, "''", "ignore"),
        (places("lon,lat", DEGREES, title="Datum: Old Town"), {}, "Old Town", {"crs": 4326}),
        (places("x,y", METRES, title="UTM zone 11S, WGS84"), {}, "11S", {"crs": 32611}),
        (places("UTM11_X,UTM11_Y", METRES), {"crs": 32612}, "UTM11", {"crs": 32611}),
        (places("x,y", METRES, title="EPSG:26711"), {"crs": 32611}, "26711", {"crs": None}),
    ],
)
def test_a_system_that_is_not_used_is_named(read, table, keys, named, remedy):
    assert named in " ".join(read(VALUES, stations=table, **keys)[1].warnings)
    if remedy == "ignore":
        remedy = {"columns": {"ignore": table.partition("\n")[0].split(",")[-1]}}
    assert read(VALUES, stations=table, **keys | remedy)[1].warnings == ()


def test_targets_are_shifted_too(read, section_of, tmp_path):
    table = places("lon,lat,datum", DEGREES, (",NAD27", ",WGS84"))
    found, _ = read(VALUES, stations=table)
    (tmp_path / "t.csv").write_text("time,lon,lat,datum\n2020-01-02,-118,34,NAD27\n")
    targets = read_targets(tmp_path / "t.csv", section_of(VALUES, stations=table), found)
    assert targets.coordinates[0] == pytest.approx(found.coordinates[0])


@pytest.mark.parametrize(
    "table",
    [
        places("Longitude (W),Latitude (N)", abs(DEGREES)),
        places("lon_west,lat", abs(DEGREES)),
        places("lon,lat,EW,NS", abs(DEGREES), [",W,N"] * 2),
        places("Longitude (E/W),Latitude (N/S)", DEGREES),
    ],
)
def test_a_hemisphere_may_stand_apart(read, table):
    assert degrees(read(VALUES, stations=table)[0]) == pytest.approx(DEGREES)


@pytest.mark.parametrize("blank", [",", " "])
@pytest.mark.parametrize(
    "title",
    [
        "Station latitude: 34\nStation longitude: -118",
        "Lat: 34.0 Lon: -118.0",
        "# Station: A; Latitude=34; Longitude=-118",
        "Measured at 34.0°N 118.0°W",
        "Latitude (N): 34\nLongitude (W): 118",
    ],
)
def test_a_position_in_the_title(read, title, blank):
    body = "date,v\n" + "".join(f"2020-01-0{day},{day}\n" for day in range(1, 8))
    found, _ = read(f"{title}\n{body.replace(',', blank)}", stations=None)
    assert degrees(found) == pytest.approx(DEGREES[:1])


def test_a_position_that_gives_way_to_the_table_is_named(read):
    text = "station,lon,lat,date,v\nA,9.004,45,2020-01-02,1\nB,10.5,45.2,2020-01-02,2\n"
    assert [warning[:24] for warning in read(text)[1].warnings] == ["The data place B elsewhe"]


@pytest.mark.parametrize(
    "table",
    [
        places("x,y", METRES, title="Coordinates in feet"),
        places("x,y,xy_unit", METRES, [",ft"] * 2),
    ],
)
def test_the_coordinates_unit(read, table):
    assert read(VALUES, stations=table)[0].coordinates == pytest.approx(0.3048 * METRES)


def hourly(heading="time", title=""):
    return f"{title}\nstation,{heading},v\nA,2020-07-02 12:00,1\nB,2020-07-02 12:00,2\n"


@pytest.mark.parametrize(
    ("text", "keys", "hour", "warned"),
    [
        (hourly("Time (CET)"), {}, 11, False),
        (hourly('"Date Time, GMT-05:00"'), {}, 17, False),
        (hourly("time_utc"), {"timezone": "Europe/Rome"}, 12, False),
        (hourly("Time (CET)"), {"timezone": "Europe/Rome"}, 10, False),
        (hourly("Time (CET/CEST)"), {}, 12, True),
        (hourly("DateUTC"), {"timezone": "UTC+1"}, 12, False),
        (hourly(title="Time zone: CET with summer time"), {}, 12, True),
        (hourly().replace("v\n", "v\n,UTC+1,mg/L\n"), {}, 11, False),
        (hourly("Time (CST)"), {}, 12, True),
        (hourly(title="Time zone: UTC+1"), {}, 11, False),
        (hourly(title="Timezone,-8"), {}, 20, False),
        (hourly(title="Time zone: PST"), {"timezone": "UTC+1"}, 11, True),
        (hourly(title="Time zone: Europe/Rome"), {}, 12, True),
        (hourly(title="All times are EST"), {}, 12, True),
        (hourly(title="All times are EST"), {"timezone": "UTC-5"}, 17, False),
        (hourly(title="# Data retrieved: 2021-01-01 10:00 EST"), {}, 12, False),
        (hourly("time_utc", "Time zone: CET"), {}, 12, False),
    ],
)
def test_a_stated_zone_is_used_or_named(read, text, keys, hour, warned):
    account = read(text, **keys)[1]
    assert (account.first, len(account.warnings)) == (f"2020-07-02T{hour}:00:00", warned)


def test_stations_in_several_zones_are_named(read):
    table = places("lon,lat,tz", DEGREES, (",PST", ",MST"))
    assert "PST, MST" in read(hourly(), stations=table)[1].warnings[0].replace(
        "MST, PST", "PST, MST"
    )
    assert read(hourly(), stations=table, timezone="UTC")[1].warnings == ()
    assert read(VALUES, stations=table)[1].warnings == ()


@pytest.mark.parametrize(
    "text",
    [
        *(VALUES.replace(",v", f",{name}") for name in ("tce_mg_L", "TCE_mgL", "tce.mg.l")),
        f"Nitrate, mg/L, 2020\nThe standard is 50000 ug/L\n{VALUES}",
        f"All concentrations in mg/L\n{VALUES}",
        f"Results (mg/l) of the first round\n{VALUES}",
    ],
)
def test_the_values_unit(read, text):
    assert read(text, units="ug/l")[0].value == pytest.approx([1000, 2000])


def test_a_unit_in_the_table_of_stations(read):
    table = places("lon,lat,unit", DEGREES, (",mg/L", ",ug/L"))
    assert read(VALUES, stations=table, units="ug/l")[0].value == pytest.approx([1000, 2])


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("MDL,MDL_UNIT", "1,ug/L"),
        ("RL Units,Reporting Limit", "ug/L,1"),
        ("LOD,unit", "1,ug/L"),
        ("DL,DL_UOM", "1,ug/L"),
        ("MDL (ug/L)", "1"),
        ("MDL_ug_L", "1"),
    ],
)
def test_a_limits_own_unit(read, heading, cells):
    rows = f"A,2020-01-02,ND,mg/L,{cells}\nB,2020-01-02,0.5,mg/L,{cells}\n"
    found, account = read(f"station,date,result,unit,{heading}\n{rows}")
    assert (found.limit[0], found.value[1], account.warnings) == (0.001, 0.5, ())


def test_a_deviations_own_unit(read):
    rows = "A,2020-01-02,1,mg/L,20,ug/L\nB,2020-01-02,2,mg/L,30,ug/L\n"
    found, _ = read(f"station,date,result,unit,result_sd,result_sd_unit\n{rows}")
    assert (found.units, found.sd) == ("mg/l", pytest.approx([0.02, 0.03]))


def test_a_covariate_in_two_units_is_named(read):
    table = places("lon,lat,elevation,elev_unit", DEGREES, (",100,ft", ",40,m"))
    assert "ft, m" in read(VALUES, ["elevation"], stations=table)[1].warnings[0]


def network(column, odd, usual):
    rows = [f"S{i},{9 + i / 10},{45 + i % 3 / 10},{usual + i}" for i in range(8)]
    cells = dict(zip(("lon", "lat", "h"), rows[0].split(",")[1:], strict=True)) | {column: odd}
    rows[0] = ",".join(["S0", *cells.values()])
    data = "".join(f"S{i},2020-01-0{day},{i + day}\n" for i in range(8) for day in (1, 2, 3))
    return f"station,date,v\n{data}", "\n".join(["station,lon,lat,h", *rows, ""])


@pytest.mark.parametrize(("column", "code"), [("lon", "-9999"), ("lat", "-99.99"), ("lat", "999")])
@pytest.mark.parametrize("planar", [False, True])
def test_a_code_is_no_coordinate(read, column, code, planar):
    data, table = network(column, "-9999" if planar else code, 100)
    keys = {"crs": "local"} if planar else {}
    found, account = read(
        data, stations=table.replace("lon,lat", "x,y") if planar else table, **keys
    )
    assert "S0" not in found.names
    assert ["want of coordinates" in warning for warning in account.warnings] == [True]


def test_a_code_is_no_covariate(read):
    data, table = network("h", "-9999", 100)
    with pytest.raises(DataError, match=r"missing \('-9999'\) for S0"):
        read(data, ["h"], stations=table)
    assert "9999" in read(data, ["h"], stations=network("h", "9999", 100)[1])[1].warnings[0]
    assert read(data, ["h"], stations=network("h", "-5", 100)[1])[0].covariates["h"][0] == -5


@pytest.mark.parametrize("code", [-9, -9.9, -99.9, -9999])
def test_a_code_in_a_covariate_through_time(section_of, code):
    rows = [
        f"{'ABC'[i % 3]},2020-01-{i // 3 + 1:02},{i},{code if i < 2 else i / 4}" for i in range(30)
    ]
    section = section_of("\n".join(["station,date,v,wind", *rows, ""]), value="v")
    found, account = read_observations(section, ["wind"])
    assert (len(found), found.varying["wind"].min()) == (28, 0.5)
    assert "In column wind" in account.warnings[0]


def series(cells, name="v"):
    rows = [f"{'ABC'[i % 3]},{2000 + i // 3}-01-01,{cell}\n" for i, cell in enumerate(cells)]
    return f"station,date,{name}\n" + "".join(rows)


@pytest.mark.parametrize("code", [-9, -9.99, -1])
def test_a_small_code_beside_a_long_tail(read, code):
    values = np.round(np.exp(np.linspace(-2, 6, 60)), 3)
    assert read(series([code, code, *values]))[1].values == 60


def test_nine_below_nought_may_be_a_temperature(read):
    account = read(series([-9, -9, *range(-8, 20)]))[1]
    assert (account.values, account.warnings) == (30, ())


@pytest.mark.parametrize("trace", ["T", "Tr", "trace", "0.00T", "Ip"])
def test_a_trace_of_rain_is_nought(read, trace):
    found, account = read(series([trace, 1.5, 3], "precip"))
    assert (found.value.tolist(), account.warnings) == ([0, 1.5, 3], ())


def test_a_trace_of_anything_else_needs_a_limit(read):
    text = series(["trace", 1.5, 3], "tce")
    assert "data.detection_limit" in read(text)[1].warnings[0]
    assert read(text, detection_limit=0.2)[0].limit[0] == 0.2


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("Detection limits in ug/L\nstation,date,v (mg/L),MDL\n{}1\n", {}),
        ("station,date,v (mg/L),MDL\n{}1 ug/L\n", {}),
        ("station,date,v,MDL (ug/L)\n{}1\n", {"units": "mg/l"}),
    ],
)
def test_a_limits_unit_elsewhere(read, text, keys):
    found, _ = read(text.format("B,2020-01-02,0.5,\nA,2020-01-02,ND,"), **keys)
    assert (found.limit[0], found.value[1]) == (0.001, 0.5)


@pytest.mark.parametrize(
    "text",
    [
        "station,date,v (ug/L),unit\nA,2020-01-02,1,mg/L\n",
        "Units: mg/L\nstation,date,v (ug/L)\nA,2020-01-02,1\n",
        "Nitrate (mg/L)\nstation,date,v,w\nA,2020-01-02,1,2\n",
    ],
)
def test_a_unit_that_is_not_used_is_named(read, text):
    (warning,) = read(text, value="v", units="ug/l")[1].warnings
    assert "mg/l" in warning and "ug/l" in warning
