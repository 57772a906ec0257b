"""Following a message's advice gives the right values, and ends the complaint."""

import pytest

from krigeflow.errors import KrigeflowError

HEAD = "station,date,v"
PLAIN = "A,2020-01-02,1\nB,2020-01-02,2"
# The data, the keys that cause or leave the complaint, and the keys that its message names.
CASES = {
    "order": (f"{HEAD}\nA,02/01/2020,1\nB,02/01/2020,2", {}, {"date_order": "dmy"}),
    "format": (f"{HEAD}\nA,2020_002,1\nB,2020_002,2", {}, {"time_format": "%Y_%j"}),
    "decimal": (f'{HEAD}\nA,2020-01-02,"1,000"\nB,2020-01-02,2', {}, {"decimal": ","}),
    "value": ("station,date,v,w\nA,2020-01-02,1,5\nB,2020-01-02,2,6", {}, {"value": "v"}),
    "word": (f"{HEAD}\n{PLAIN}\nC,2020-01-02,Calib", {}, {"missing": "Calib"}),
    "code": (f"{HEAD}\n{PLAIN}\nC,2020-01-02,-9999", {}, {"missing": -9999}),
    "no data": (f"{HEAD}\n{PLAIN}\nC,2020-01-02,ND", {}, {"missing": "ND"}),
    "limit": (f"{HEAD}\nA,2020-01-02,ND\nB,2020-01-02,2", {}, {"detection_limit": 2}),
    "nought": (f"{HEAD},q\nA,2020-01-02,0,ND\nB,2020-01-02,2,=", {}, {"detection_limit": 2}),
    "no marks": (
        f"{HEAD},q\nA,2020-01-02,1,=\nB,2020-01-02,2,=\nC,2020-01-02,,ND",
        {},
        {"columns": {"ignore": "q"}},
    ),
    "flags": (
        f"{HEAD},flag\nA,2020-01-02,1,g\nB,2020-01-02,2,g\nC,2020-01-02,3,x",
        {},
        {"valid": "g"},
    ),
    "qualifiers": (
        f"{HEAD},vq\nA,2020-01-02,2,ND\nB,2020-01-02,2,=\nC,2020-01-02,3,R",
        {},
        {"valid": ["ND", "="], "columns": {"flag": "vq"}},
    ),
    "two dates": (
        "station,a,b,v\nA,2020-01-02,2021-01-01,1\nB,2020-01-02,2021-01-01,2",
        {},
        {"columns": {"time": "a"}},
    ),
    "zone": (
        f"{HEAD},tz\nA,2020-01-02 01:00,1,CET\nB,2020-01-02 02:00,2,XYZ",
        {},
        {"timezone": "UTC+2"},
    ),
    "coordinates": (
        f"{HEAD}\n{PLAIN}",
        {"stations": "station,p,q\nA,9,45\nB,10,46"},
        {"columns": {"lon": "p", "lat": "q"}},
    ),
    "station header": (
        f"{HEAD}\n{PLAIN}",
        {"stations": "A,9.1,45.1\nB,10.1,46.1"},
        {"stations_header": ["id", "lon", "lat"]},
    ),
    "header": (
        "A,2020-01-02,1,5\nB,2020-01-02,2,6",
        {"value": "v"},
        {"header": [*HEAD.split(","), "w"]},
    ),
}


@pytest.mark.parametrize(("text", "keys", "remedy"), CASES.values(), ids=CASES)
def test_remedy(read, text, keys, remedy):
    try:
        said = " ".join(read(text, **keys)[1].warnings)
    except KrigeflowError as error:
        said = str(error)
    assert all(f"data.{name}" in said for name in remedy)
    found, account = read(text, **keys, **remedy)
    assert (found.value.tolist(), account.warnings) == ([1, 2], ())
    assert account.first == account.last == "2020-01-02T00:00:00"


@pytest.mark.parametrize("comment", ['# a, "b', "#USGS note", "% note, 12"])
def test_comments_need_no_remedy_however_many(read, comment):
    assert read(f"{comment}\n" * 1200 + f"{HEAD}\n{PLAIN}")[0].value.tolist() == [1, 2]


def test_a_samples_own_number_is_not_offered_as_a_choice(read):
    lines = [f"S{day}{own},A,2020-01-0{day},{9**own}" for day in range(1, 6) for own in (0, 1)]
    assert "Column" not in read("\n".join([f"sample,{HEAD}", *lines]), value="v")[1].warnings[0]
