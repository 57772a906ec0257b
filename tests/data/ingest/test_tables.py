"""Formats and layouts."""

import bz2
import gzip
import io
import lzma
import zipfile

import pandas as pd
import pytest

from krigeflow.data.ingest.formats import archives
from krigeflow.errors import DataError

LONG = "station,date,NO2\nA,2020-01-13,1.5\nB,2020-01-13,2\nA,2020-01-14,3\n"
ROWS = [("A", "2020-01-13T00:00", 1.5), ("B", "2020-01-13T00:00", 2), ("A", "2020-01-14T00:00", 3)]


def zipped(members):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return out.getvalue()


def workbook(**sheets):
    out = io.BytesIO()
    with pd.ExcelWriter(out, engine="openpyxl") as writer:
        for name, text in sheets.items():
            pd.read_csv(io.StringIO(text)).to_excel(writer, sheet_name=name, index=False)
    return out.getvalue()


SAME = {
    "bzip2": bz2.compress(LONG.encode()),
    "xz": lzma.compress(LONG.encode()),
    "blanks": "station date NO2\nA 2020-01-13 1.5\nB   2020-01-13 2\nA\t2020-01-14 3\n",
    "blanks and clocks": "station time NO2\nA 2020-01-13 00:00 1.5\nB 2020-01-13 00:00 2\n"
    "A 2020-01-14 00:00 3",
    "blanks and commas": "station date NO2\nA 2020-01-13 1,5\nB 2020-01-13 2,0\nA 2020-01-14 3,0",
    "header as a comment": "# a title\n# station date NO2\nA 2020-01-13 1.5\nB 2020-01-13 2\n"
    "A 2020-01-14 3",
    "fixed widths": "Site name  date        NO2\n---------  ----------  ---\n"
    "A          2020-01-13  1.5\n"
    "B          2020-01-13    2\nB          2020-01-14     \nA          2020-01-14    3\n",
    "fixed widths, wide": "date          A    B\n2020-01-13  1.5    2\n2020-01-14    3\n",
    "R's row names": '"station" "date" "NO2"\n"1" "A" 2020-01-13 1.5\n"2" "B" 2020-01-13 2\n'
    '"3" "A" 2020-01-14 3',
    "pandas' index": ",station,date,NO2\n0,A,2020-01-13,1.5\n1,B,2020-01-13,2\n2,A,2020-01-14,3\n",
    "unheaded times": ",A,B\n2020-01-13,1.5,2\n2020-01-14,3,\n",
    "quantity in the headings": "date,NO2_A,NO2_B\n2020-01-13,1.5,2\n2020-01-14,3,\n",
    "header off its columns": "station date NO2\n  A  2020-01-13   1.5\n  B  2020-01-13   2\n"
    "  B  2020-01-14\n  A  2020-01-14   3\n",
    "dates under any name": LONG.replace("date", "AAAAMMJJ").replace("-", ""),
    "dates in apostrophes": LONG.replace(",2020", ",'2020")
    .replace("3,", "3',")
    .replace("4,", "4',"),
    "units that look like names": "#stn YY MM DD NO2\n#id yr mo dy ug/m3\n"
    "A 2020 1 13 1.5\nB 2020 1 13 2\nA 2020 1 14 3\n",
    "short rows": "date,A,B\n2020-01-13,1.5,2\n2020-01-14,3\n",
    "repeated header": LONG.replace("B,", "station,date,NO2\n# B follows\nB,"),
    "totals": LONG + "Total,,6.5\nMean,,2.2\n",
    "no header": LONG.partition("\n")[2],
    "units row": LONG.replace("NO2\n", "NO2\n,,µg/m³\n"),
    "quoted line break": 'station,date,NO2,note\nA,2020-01-13,1.5,"a\nb"\nB,2020-01-13,2,\n'
    'A,2020-01-14,3,"c\nd"',
    "a column for each date": "station,2020-01-13,2020-01-14\nA,1.5,3\nB,2,\n",
    "flags beside stations": "date,A,A_flag,B,B_flag\n2020-01-13,1.5,V,2,V\n2020-01-14,3,V,9,N\n",
    "ids in an oddly named column": LONG.replace("station", "Messort"),
    "notes sheet": workbook(ReadingLog="About\nSome words\n", Data=LONG),
    "zip with notes": zipped({"README.txt": "Some words.", "d/x.csv": LONG, "__MACOSX/x": "?"}),
    "files by station": {
        "no2_A_2020.csv": "date,NO2\n2020-01-13,1.5\n2020-01-14,3",
        "no2_B_2020.csv": "Date;no2\n13/01/2020;2",
    },
    "files by day": {"1.csv": "date,A,B\n2020-01-13,1.5,2", "2.csv": "date,A\n2020-01-14,3"},
    "members by station": zipped(
        {"A.csv": "date,v\n2020-01-13,1.5\n2020-01-14,3", "B.csv": "date,v\n2020-01-13,2"}
    ),
}


@pytest.mark.parametrize("name", SAME)
def test_the_same_rows(rows, name):
    assert rows(SAME[name]) == ROWS


def test_coordinates_in_titles(read):
    title = "# Station: {}\n# Latitude: {}\n# Longitude = {}\ndate,NO2\n2020-01-13,{}\n"
    files = {
        "1.txt": title.format("Kew", 51.5, -0.3, 1),
        "2.txt": title.format("Bow", 51.6, 0.1, 2),
    }
    found, _ = read(files, stations=None)
    assert (found.names.tolist(), found.value.tolist()) == (["Bow", "Kew"], [2, 1])
    assert found.frame.unproject(*found.coordinates.T)[1] == pytest.approx([51.6, 51.5])


def test_stations_side_by_side_under_a_title(read):
    text = """
        Site Name,,Kew,,,,Bow,,,
        Latitude,,51.5,,,,51.6,,,
        Longitude,,-0.3,,,,0.1,,,
        Date,Time,Ozone,Status,NO2,Status,Ozone,Status,NO2,Status
        2024-01-01,24:00:00,50,V ugm-3,1,V ugm-3,60,V ugm-3,2,V ugm-3
        2024-01-02,01:00:00,51,V ugm-3,3,V ugm-3,61,V ugm-3,No data,V ugm-3
    """
    found, _ = read(text, stations=None, value="NO2")
    assert (found.names.tolist(), found.value.tolist()) == (["Bow", "Kew"], [2, 1, 3])
    assert found.frame.unproject(*found.coordinates.T)[1] == pytest.approx([51.6, 51.5])
    assert found.units == "ug/m3"
    with pytest.raises(DataError, match=r"Ozone, NO2.*data\.value"):
        read(text, stations=None)


def test_coordinates_under_a_wide_header(read):
    found, _ = read(
        "date,P,Q\nlon,9,10\nlat,45,46\n2020-01-13,1,2\n2020-01-14,3,4\n", stations=None
    )
    assert found.frame.unproject(*found.coordinates.T)[0] == pytest.approx([9, 10])
    assert found.value.tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("lead", "cells", "headings", "first", "last"),
    [
        ("date", "2020-01-13", [f"{h:02}:00" for h in range(1, 25)], "01-13T01:00", "01-14T00:00"),
        ("date", "2020-01-13", [str(h) for h in range(24)], "01-13T00:00", "01-13T23:00"),
        ("year,month", "2020,1", [f"D{d:02}" for d in range(1, 32)], "01-01T00:00", "01-31T00:00"),
        (
            "year",
            "2020",
            pd.date_range("2020", periods=12, freq="MS").strftime("%b"),
            "01-01T00:00",
            "12-01T00:00",
        ),
    ],
)
def test_a_column_for_each_part_of_a_period(rows, lead, cells, headings, first, last):
    numbers = ",".join(map(str, range(len(headings))))
    found = rows(f"station,{lead},{','.join(headings)}\nA,{cells},{numbers}\n")
    assert (found[0], found[-1]) == (
        ("A", f"2020-{first}", 0),
        ("A", f"2020-{last}", len(headings) - 1),
    )


def test_numbered_stations_are_not_hours(read):
    ids = [str(number) for number in range(1, 25)]
    stations = "id,x,y\n" + "".join(f"{i},{i},{int(i) % 5}\n" for i in ids)
    found, _ = read(f"date,{','.join(ids)}\n2020-01-13,{','.join(ids)}\n", stations=stations)
    assert found.value.tolist() == found.names.astype(float).tolist()
    assert len(found.times) == 1


def test_stations_named_like_hours_or_with_a_bracket(read):
    stations = "name,x,y\nHE,0,0\nHH,1,0\nArese (MI),4,4\n"
    found, _ = read("date,HE,HH,Arese (MI)\n2020-01-13,1,2,3\n", stations=stations)
    assert (found.value.tolist(), found.units) == ([3, 1, 2], "")


def test_a_repeated_heading_is_pointed_out(read):
    text = "station,date,v,v\nA,2020-01-13,1,2\n"
    assert "'v (2)'" in read(text, value="v")[1].warnings[0]
    assert read(text, value="v (2)")[0].value.tolist() == [2]


def test_sheets_are_stations_only_when_asked(rows):
    book = workbook(A="date,v\n2020-01-13,1.5\n2020-01-14,3", B="date,v\n2020-01-13,2")
    assert rows(book, sheet=["A", "b"]) == ROWS
    with pytest.raises(DataError, match=r"several sheets.*A, B.*data\.sheet"):
        rows(book)


@pytest.mark.parametrize(
    ("name", "encoding", "stated"),
    [("Москва Южная", "cp1251", None), ("Plzeň", "cp1250", "cp1250")],
)
def test_legacy_encodings(read, name, encoding, stated):
    text = "station,lon,lat,date,v\n" + "".join(
        f"{name},37,55,2020-01-{d},1\n" for d in range(10, 30)
    )
    assert read(text.encode(encoding), stations=None, encoding=stated)[0].names.tolist() == [name]


def test_stated_form(rows):
    text = "1:2:3\nA:20200113:1.5\nB:20200113:2\nA:20200114:3\n"
    assert rows(text, skip=1, delimiter=":", header=["station", "date", "NO2"]) == ROWS


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("", "is empty"),
        ("station,date,NO2\n", "no rows of data"),
        ("<!DOCTYPE html><html></html>", "web page"),
        (b"\xd0\xcf\x11\xe0 and so on", "damaged or locked"),
        (bytes(range(256)) * 9, "no format that krigeflow reads"),
        (gzip.compress(LONG.encode(), mtime=0)[:-12], "cannot be unpacked"),
        (b"PAR1 and no more", "cannot be read as Parquet"),
        (LONG.replace("B,2020-01-13,2", "\nB,2020-01-13,2,5"), "line 4, has 4 cells"),
        (LONG.replace("1.5", '"1.5'), "line 2, opens a quote"),
        (LONG.replace("B,2020-01-13,2", ",,\nB,2020-01-13,2 or 3"), "line 4, column NO2: '2 or 3'"),
        (
            "date A B C\n2020-01-13 1 22 3\n2020-01-14 333 4\n2020-01-15 1 2 3\n",
            "line 3.*cannot be told apart",
        ),
        ("station,date,NO2,O3\nA,2020-01-13,1,2\n", r"NO2, O3.*data\.value"),
        ("station,NO2\nA,1\nA,2\n", r"no column that holds the time.*data\.columns\.time"),
        ({"a.csv": LONG, "b.csv": LONG.replace("NO2", "O3")}, "holds NO2, but.*holds O3"),
    ],
)
def test_refusals_name_the_cause(read, data, message):
    with pytest.raises(DataError, match=message):
        read(data)


@pytest.mark.parametrize("pack", [gzip.compress, lambda content: zipped({"a.csv": content})])
def test_a_file_that_unpacks_to_too_much_is_refused(read, monkeypatch, pack):
    monkeypatch.setattr(archives, "_SMALL", 10**6)
    with pytest.raises(DataError, match=r"more than 1 MB once unpacked"):
        read(pack(b"0" * 3 * 10**6))


def test_too_many_values_are_refused(read, monkeypatch):
    monkeypatch.setattr(archives, "MOST_VALUES", 2)
    with pytest.raises(DataError, match="holds 3 values, and the limit is 2"):
        read(LONG)
