import re

import cf_units
import numpy as np
import pytest

from krigeflow.data.ingest import require_enough
from krigeflow.data.ingest.parse.units import _SYMBOLS, convert, standard_unit
from krigeflow.errors import DataError


def table(cells, heading="NO2", delimiter="|"):
    lines = [f"A|2020-01-{day:02}|{cell}" for day, cell in enumerate(cells, 1)]
    return "\n".join([f"station|date|{heading}", *lines]).replace("|", delimiter)


@pytest.mark.parametrize(
    ("cells", "keys", "values"),
    [
        (["1,234.5", "1,234", "12"], {}, [1234.5, 1234, 12]),
        (["1.234,5", "1.234", "1,234"], {}, [1234.5, 1234, 1.234]),
        (["1 234,5", "1'234.5", "1.234.567"], {}, [1234.5, 1234.5, 1234567]),
        (["1.234", "0.5"], {}, [1.234, 0.5]),
        (["16,696", "0,125"], {}, [16.696, 0.125]),
        (["1,234", "12"], {"decimal": "."}, [1234, 12]),
        (["1.234", "12"], {"decimal": ","}, [1234, 12]),
        (["−1.5", "+2", "1.5D2", "1e-3", "１２"], {}, [-1.5, 2, 150, 0.001, 12]),
        (["1", "-999.0", "x", "NULL", "#DIV/0!", "2"], {"missing": [-999, "X"]}, [1, 2]),
        (["<0.5", "ND<10", "< 1", "4 U", "3 J", "<2 J"], {}, [0.25, 5, 0.5, 2, 3, 1]),
        (["<0,5", "1,5"], {"non_detects": "full"}, [0.5, 1.5]),
        (["ND", "<LOD", "3"], {"detection_limit": 1}, [0.5, 0.5, 3]),
        (["1 mg/l", "5 µg/L", "<2 ug/l"], {}, [1000, 5, 1]),
    ],
)
def test_numbers(read, cells, keys, values):
    found, account = read(table(cells), **keys)
    assert found.value.tolist() == pytest.approx(values)
    assert not account.warnings


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table(["1,234", "12"]), r"line 2.*data\.decimal"),
        (table(["1.234", "12"], delimiter=";"), r"line 2.*data\.decimal"),
        (table(["1", "1.2.3"]), "line 3.*not a number"),
        (table(["1", "10-20"]), "line 3.*not a number"),
        (table(["1", "ND"]), r"line 3.*data\.detection_limit.*data\.missing"),
        (
            table(["1|ppb", "2|ug/m3", "3|ug/m3"], "NO2|unit"),
            "line 2.*ppb cannot be converted to ug/m3",
        ),
        (table(["1|", "2|ug/m3", "3|mg/m3"], "NO2|unit"), "line 2.*gives no unit"),
        (table(["NA", ""]), "No valid value is left.*no value: 2"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(DataError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("mode", "value", "limit"), [("censored", 2, 4), ("half", 2, None), ("full", 4, None)]
)
def test_non_detects(read, mode, value, limit):
    found, account = read(table(["<4", "6"]), non_detects=mode)
    assert (found.value.tolist(), account.mean) == ([value, 6], 4)
    assert found.limit is None if limit is None else np.array_equal(found.limit, [4, np.nan], True)


def test_limits_and_qualifiers_in_columns_of_their_own(read):
    cells = ["2|U|2", "ND||6", "|U|8", "5||1"]
    found, _ = read(table(cells, "result|qualifier|detection limit"))
    np.testing.assert_array_equal(found.limit, [2, 6, 8, np.nan])


@pytest.mark.parametrize(
    ("cell", "values", "warning"),
    [
        ("-9999", [1, 2], "-9999.*taken to mean no value"),
        ("-99.9", [1, 2], "-99.9.*taken to mean no value"),
        ("9.96921e36", [1, 2], "taken to mean no value"),
        ("9999", [1, 9999, 2], r"9999.*was kept.*data\.missing"),
        ("Calib", [1, 2], "'Calib'"),
        (">100", [1, 100, 2], "Above the instrument's range"),
    ],
)
def test_doubtful_cells_get_a_warning(read, caplog, cell, values, warning):
    found, account = read(table(["1", cell, "2"]))
    assert found.value.tolist() == values
    assert caplog.messages == list(account.warnings)
    assert len(account.warnings) == 1
    assert re.search(warning, account.warnings[0])


def test_nines_among_like_values_are_values(read):
    found, account = read(table(["950", "999", "1010", "99"]))
    assert (len(found), account.warnings) == (4, ())


@pytest.mark.parametrize(
    ("heading", "flags", "keys", "kept", "warned"),
    [
        ("flag", ["V", "N", "V"], {}, [0, 2], False),
        ("Stato", ["VA", "NA", ""], {}, [0], False),
        ("Validity", ["1", "-1", "3"], {}, [0, 2], True),
        ("valid", ["1", "0", "1"], {}, [0, 2], False),
        ("is_valid", ["True", "False", "True"], {}, [0, 2], False),
        ("NO2_status", ["ok", "Invalid", "ok"], {}, [0, 2], False),
        ("flag", ["NA", "NA", "NA"], {}, [0, 1, 2], False),
        ("flag", ["0", "1", "0"], {}, [0, 1, 2], True),
        ("flag", ["V", "N", "P"], {}, [0, 1, 2], True),
        ("flag", ["0", "1", "2"], {"valid": [0, 2]}, [0, 2], False),
        ("flag", ["0", "1", "2"], {"where": {"flag": "< 2"}}, [0, 1], False),
        ("mark", ["a", "b", "a"], {"valid": "A", "columns": {"flag": "mark"}}, [0, 2], False),
    ],
)
def test_flags(read, heading, flags, keys, kept, warned):
    cells = [f"{i}|{flag}" for i, flag in enumerate(flags)]
    found, account = read(table(cells, f"NO2|{heading}"), **keys)
    assert (found.value.tolist(), bool(account.warnings)) == (kept, warned)


def test_yaml_may_turn_nitric_oxide_into_false(read):
    found, _ = read(table(["NO|1", "NO2|2"], "parameter|value"), where={"parameter": False})
    assert (found.variable, found.value.tolist()) == ("NO", [1])


def test_where_lists_what_there_is(read):
    with pytest.raises(DataError, match=r"No row has O3.*'NO', 'NO2'.*data\.where\.parameter"):
        read(table(["NO|1", "NO2|2"], "parameter|value"), where={"parameter": "O3"})


@pytest.mark.parametrize(
    ("text", "keys", "units", "values"),
    [
        (table(["1|mg/L", "5|ug/l", "7|µg/l"], "v|Units"), {}, "ug/l", [1000, 5, 7]),
        (table(["1|mg/L", "5|ug/l"], "v|Units"), {"units": "mg/l"}, "mg/l", [1, 0.005]),
        (table(["212", "32"], "T (°F)"), {"units": "degC"}, "degC", [100, 0]),
        (table(["3600"], "wind [knots]"), {"units": "m/s"}, "m/s", [1852]),
        (table(["1|NTU"], "v|unit"), {}, "NTU", [1]),
    ],
)
def test_units(read, text, keys, units, values):
    found, _ = read(text, **keys)
    assert (found.units, found.value.tolist()) == (units, pytest.approx(values, abs=1e-9))


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("µg/m³", "ug/m3"),
        ("ug.m-3", "ug/m3"),
        ("Micrograms/cubic meter (LC)", "ug/m3"),
        ("Parts per billion", "ppb"),
        ("kg m-2 s-1", "kg/m2/s"),
        ("m s**-1", "m/s"),
        ("ms-1", "m/s"),
        ("MG/L as N", "mg/l"),
        ("degrees_Celsius", "degC"),
        ("MJ/m2", "MJ/m2"),
        ("Level", ""),
        ("ms", ""),
    ],
)
def test_spellings_of_units(text, unit):
    assert standard_unit(text) == unit


def test_pint_and_udunits_agree_on_every_unit():
    for unit in set(_SYMBOLS.values()):
        base = cf_units.Unit(unit).definition.partition(" @")[0].split()[-1].replace(".", " ")
        ours = convert(np.array([2.0]), unit, base.replace("-", "**-") if "-" in base else base)
        assert ours == pytest.approx(cf_units.Unit(unit).convert(2.0, base), rel=1e-4), unit


def test_repeats_are_averaged_and_censored_only_if_all_are(read):
    lines = [
        "A,2020-01-01,1",
        "A,2020-01-01,4",
        "B,2020-01-01,<2",
        "B,2020-01-01,<4",
        "C,2020-01-01,<2",
        "C,2020-01-01,5",
    ]
    found, account = read("\n".join(["station,date,v", *lines]))
    assert found.value.tolist() == [2.5, 1.5, 3]
    np.testing.assert_array_equal(found.limit, [np.nan, 3, np.nan])
    assert (account.values, account.merged) == (6, 3)
    assert "averaged in 3 cases, first at station A" in account.warnings[0]


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (["1,2,", "2,3,", "4,1,"], r"2 places \(A, B\)"),
        (["7,7,7"] * 3, "constant: every value is 7"),
        (["<1,<2,<1"] * 3, "non-detect"),
    ],
)
def test_too_little_to_krige(read, body, message):
    found, _ = read(
        "\n".join(["date,A,B,C", *(f"2020-01-0{i},{row}" for i, row in enumerate(body, 1))])
    )
    with pytest.raises(DataError, match=message):
        require_enough(found)
