"""A clean sample, saved again in combinations of the ways that people do, reads the same."""

import csv
import gzip
import io
import tempfile
import zipfile
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from krigeflow.config.data import DataSection
from krigeflow.data.ingest import read_observations
from krigeflow.errors import DataError

PLACES = pd.DataFrame(
    {
        "station": ["007", "Città Alta", "MW-3", "Süd"],
        "lon": [9.66, 9.19, 8.83, 9.4],
        "lat": [45.7, 45.46, 45.82, 45.1],
    }
)
TIME_STYLES = {
    "iso": lambda t: {"time": t.strftime("%Y-%m-%dT%H:%M:%S")},
    "offset": lambda t: {"time": (t + pd.Timedelta("5.5h")).strftime("%Y-%m-%d %H:%M+05:30")},
    "day first": lambda t: {"Date": t.strftime("%d/%m/%Y %H:%M")},
    "am/pm": lambda t: {"Date": t.strftime("%m/%d/%Y %I:%M:%S %p")},
    "short year": lambda t: {"Datum": t.strftime("%d.%m.%y %H:%M")},
    "month name": lambda t: {"when": t.strftime("%d-%b-%Y %H:%M")},
    "digits": lambda t: {"timestamp": t.strftime("%Y%m%d%H%M")},
    "date and clock": lambda t: {"date": t.strftime("%Y%m%d"), "time": t.strftime("%H:%M")},
    "parts": lambda t: {"year": t.year, "month": t.month, "day": t.day, "hour": t.hour},
    "hour ending": lambda t: {
        "date": (t - pd.Timedelta("1h")).strftime("%Y-%m-%d"),
        "hour": (t.hour - 1) % 24 + 1,
    },
    "serial": lambda t: {
        "date": [f"{d:.5f}" for d in (t - pd.Timestamp("1899-12-30")).total_seconds() / 86400]
    },
}
TITLES = [
    [],
    ["Air quality, hourly", ""],
    ["# Exported 2024-05-01", "# 4 sites"],
    ["Export of 2024-05-01; 4 sites"],
]
FOOTERS = [[], ["", "End"], ["Source: the agency, 2024"], ["Rows: 120", "Printed 1 May 2024"]]


def clean_sample(seed):
    random = np.random.default_rng(seed)
    start = pd.Timestamp("1995-01-01") + pd.Timedelta(days=int(random.integers(9000)))
    times = pd.date_range(start, periods=int(random.integers(20, 40)), freq="21h")
    values = random.gamma(1, 600, (len(times), len(PLACES))).round(2)
    values[1:-1][random.random(values[1:-1].shape) < 0.1] = np.nan
    return pd.DataFrame(values, times, PLACES.station)


def arranged(sample, layout, time_style):
    if layout == "wide":
        return pd.concat(
            [pd.DataFrame(TIME_STYLES[time_style](sample.index)), sample.reset_index(drop=True)],
            axis=1,
        )
    long = sample.melt(value_name="NO2", ignore_index=False)
    table = pd.concat(
        [pd.DataFrame(TIME_STYLES[time_style](long.index)), long.reset_index(drop=True)], axis=1
    )
    return table.merge(PLACES) if layout == "placed" else table


def as_text(table, style):
    def cell(value):
        if not isinstance(value, float):
            return str(value)
        return style["absent"] if np.isnan(value) else repr(value).replace(".", style["decimal"])

    header = [style["case"](name) for name in table.columns]
    lines = [header, *([cell(value) for value in row] for row in table.itertuples(index=False))]
    if style["delimiter"] == "fixed":
        text = "".join("".join(f"{cell:>25}" for cell in line) + "\n" for line in lines)
    else:
        out = io.StringIO()
        csv.writer(
            out, delimiter=style["delimiter"], quoting=style["quoting"], lineterminator="\n"
        ).writerows(lines)
        text = out.getvalue()
    head, *body = text.splitlines()
    body.insert(3, "") if style["gap"] else None
    return style["newline"].join([*style["title"], head, *body, *style["footer"], ""])


def packed(content, packing):
    if packing != "zip":
        return gzip.compress(content) if packing == "gzip" else content
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w") as archive:
        archive.writestr("export/data.csv", content)
    return out.getvalue()


def assert_reads_as(sample, content, layout):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "data").write_bytes(content)
        PLACES.to_csv(folder / "stations.csv", index=False)
        stations = None if layout == "placed" else folder / "stations.csv"
        found, account = read_observations(DataSection(path=folder / "data", stations=stations))
    assert found.names.tolist() == PLACES.station.tolist()
    np.testing.assert_array_equal(found.times, sample.dropna(how="all").index)
    np.testing.assert_array_equal(found.value, sample.to_numpy()[sample.notna()])
    lonlat = np.column_stack(found.frame.unproject(*found.coordinates.T))
    np.testing.assert_allclose(lonlat, PLACES[["lon", "lat"]], atol=1e-7)
    assert account.rows_read == account.rows_kept + sum(account.dropped.values())
    assert not account.warnings


one_of = st.sampled_from
seeds, layouts, time_styles = (
    st.integers(0, 999),
    one_of(["long", "placed", "wide"]),
    one_of(list(TIME_STYLES)),
)
text_styles = st.fixed_dictionaries(
    {
        "delimiter": one_of([",", ";", "\t", "|", "fixed"]),
        "decimal": one_of(".,"),
        "quoting": one_of([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "absent": one_of(["", "NA", "n/a", "-", "No data", "#N/A"]),
        "case": one_of([str, str.upper, lambda name: f" {name} "]),
        "title": one_of(TITLES),
        "footer": one_of(FOOTERS),
        "gap": st.booleans(),
        "newline": one_of(["\n", "\r\n", "\r"]),
        "encoding": one_of(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
        "packing": one_of([None, "gzip", "zip"]),
    }
)


@settings(max_examples=100)
@given(seeds, layouts, time_styles, text_styles)
def test_text(seed, layout, time_style, style):
    sample = clean_sample(seed)
    text = as_text(arranged(sample, layout, time_style), style)
    assert_reads_as(sample, packed(text.encode(style["encoding"]), style["packing"]), layout)


@pytest.mark.parametrize("title", TITLES)
@pytest.mark.parametrize("time_style", TIME_STYLES)
def test_a_blank_in_a_heading_and_one_in_the_times_shift_no_column(time_style, title):
    style = {"delimiter": "fixed", "decimal": ".", "absent": "NA", "case": str, "gap": False}
    style |= {"title": title, "footer": [], "newline": "\n"}
    sample = clean_sample(0)
    assert_reads_as(sample, as_text(arranged(sample, "wide", time_style), style).encode(), "wide")


@pytest.mark.parametrize("delimiter", [";", "\t", "fixed"])
@pytest.mark.parametrize("layout", ["long", "wide"])
def test_no_title_or_footer_decides_how_the_columns_are_parted(delimiter, layout):
    style = {"delimiter": delimiter, "decimal": ",", "absent": "", "case": str, "gap": False}
    sample = clean_sample(0)
    for title, footer, time_style in product(TITLES[1::2], FOOTERS[2:], ["digits", "iso"]):
        style |= {"title": title, "footer": footer, "newline": "\n", "quoting": csv.QUOTE_ALL}
        text = as_text(arranged(sample, layout, time_style), style)
        assert_reads_as(sample, text.encode(), layout)


@given(seeds, layouts, time_styles, one_of(["xlsx", "parquet"]), st.booleans())
def test_workbooks_and_parquet_in_any_row_order(seed, layout, time_style, form, typed):
    sample = clean_sample(seed)
    table = arranged(sample, layout, "iso" if typed else time_style).sample(
        frac=1, random_state=seed
    )
    if typed:
        table["time"] = pd.to_datetime(table["time"])
    out = io.BytesIO()
    table.to_excel(out, index=False, startrow=seed % 3) if form == "xlsx" else table.to_parquet(
        out, index=False
    )
    assert_reads_as(sample, out.getvalue(), layout)


@given(seeds, one_of(["day first", "am/pm", "short year"]))
def test_dates_that_leave_the_order_open_are_never_guessed(seed, time_style):
    sample = clean_sample(seed)
    sample = sample[(sample.index.day <= 12) & (sample.index.day != sample.index.month)]
    sample.loc[pd.Timestamp("2001-02-03 04:00")] = 1.5
    with pytest.raises(DataError, match=r"line \d+, column Dat.*data\.date_order"):
        assert_reads_as(
            sample, arranged(sample, "long", time_style).to_csv(index=False).encode(), "long"
        )


@settings(max_examples=100)
@given(
    seeds,
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 30), st.binary(max_size=3)), max_size=4),
)
def test_damage_gives_a_result_or_a_plain_error(seed, edits):
    content = arranged(clean_sample(seed)[:4], "placed", "iso").to_csv(index=False).encode()
    for share, length, inserted in edits:
        at = int(share * len(content))
        content = content[:at] + inserted + content[at + length :]
    with tempfile.TemporaryDirectory() as name:
        (Path(name) / "data.csv").write_bytes(content)
        try:
            account = read_observations(DataSection(path=Path(name) / "data.csv"))[1]
        except DataError as error:
            assert "data.csv" in str(error) or "data." in str(error)
        else:
            assert account.rows_read == account.rows_kept + sum(account.dropped.values())
