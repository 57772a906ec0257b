"""Flow, discharge and free product through the command: SIMULATED sites, and two real ones."""

import json

import numpy as np
import pandas as pd
import pytest
import shapely
import yaml

import krigeflow
from krigeflow.errors import CaseError, DataError
from support.faults import run_case
from support.requirements import shared_data

# The water flows east, and carries an even 100 µg/l. Conductivity, thickness, gradient, kg/m³:
PER_METRE = 5 * 4 * 0.002 * 1e-4
SHAPES = {
    "northward": shapely.LineString([(100, 50), (100, 150)]),
    "southward": shapely.LineString([(100, 150), (100, 50)]),
    "slanted": shapely.LineString([(50, 50), (150, 100)]),
    "ring": shapely.box(60, 60, 140, 140),
    "overlong": shapely.LineString([(100, 100), (100, 500)]),
}


def even_site():
    random, rows = np.random.default_rng(0), []
    wells = np.mgrid[0:201:50, 0:201:50].reshape(2, -1).T + random.uniform(-4, 4, (25, 2))
    for date in pd.date_range("2020-01-01", periods=5, freq="QS"):
        rise = random.normal(0, 0.2)
        for number, (x, y) in enumerate(wells):
            head = 30 + rise - 0.002 * x + random.normal(0, 0.002) + 6 * (number == 7)
            rows.append((f"W{number}", date, x, y, 100 + random.normal(), head))
    return pd.DataFrame(rows, columns=["well", "date", "x", "y", "solute", "head"])


def run(folder, case):
    (folder / "case.yaml").write_text(yaml.safe_dump(case))
    return run_case(folder, folder)


@pytest.fixture(scope="module")
def even(tmp_path_factory):
    folder = tmp_path_factory.mktemp("even")
    even_site().to_csv(folder / "wells.csv", index=False)
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": own.__geo_interface__}
        for name, own in SHAPES.items()
    ]
    lines = {"type": "FeatureCollection", "features": features}
    (folder / "lines.geojson").write_text(json.dumps(lines))
    data = {"path": "wells.csv", "value": "solute", "crs": "local", "units": "ug/l"}
    flow = {"heads": {"value": "head", "units": "m"}, "conductivity": "5 m/d", "thickness": "4 m"}
    case = {"data": data | {"simulated": True}, "flow": flow | {"transects": "lines.geojson"}}
    return run(folder, case | {"model": "separable"})


def test_a_plane_gives_its_direction_and_its_stray_well(even):
    output, results = even
    np.testing.assert_allclose(results.flow["azimuth"], 90, atol=0.5)
    np.testing.assert_allclose(results.flow["gradient"], 0.002, rtol=0.01)
    np.testing.assert_allclose(results.flow_field["azimuth"].median(), 90, atol=0.5)
    assert "W7 (6.0 m too high)" in output


def test_the_discharge_is_darcys_with_its_sign(even):
    output, results = even
    found = results.discharge.groupby("transect")["discharge"].mean() / PER_METRE
    widths = {"northward": 100, "southward": -100, "slanted": 50, "ring": 0}
    assert found[list(widths)].to_dict() == pytest.approx(widths, abs=2)
    assert "of the transect overlong lies outside the mapped ground" in output


def analysed(table, **flow):
    heads = krigeflow.read(table, value="head", crs="local", units=flow.pop("units", "m"))
    data = krigeflow.read(table, value="solute", crs="local", units="ug/l", simulated=True)
    return krigeflow.analyse(data, model="separable", flow={"heads": heads} | flow)


def test_a_range_of_conductivity_is_the_interval_and_feet_are_converted():
    table = even_site().eval("head = head / 0.3048")
    keys = {"conductivity": ["2.5 m/d", "10 m/d"], "thickness": "4 m", "units": "ft"}
    found = analysed(table, transects=SHAPES["northward"], **keys).discharge()
    ends = found[["discharge_lower", "discharge", "discharge_upper"]].mean() / PER_METRE
    np.testing.assert_allclose(ends, [50, 100, 200], rtol=0.04)


def test_what_cannot_give_a_flow_is_refused_with_its_remedy():
    with pytest.raises(CaseError, match=r"Set flow\.thickness"):
        analysed(even_site(), transects=SHAPES["ring"], conductivity="5 m/d").discharge()
    table = even_site()
    data = krigeflow.read(table, value="solute", crs="local")
    for heads, words in (
        (table.rename(columns={"head": "depth_to_water"}), "seems to be a depth"),
        (table.assign(y=table["x"]), "do not lie on one line"),
    ):
        read = krigeflow.read(heads.drop(columns="solute"), crs="local")
        with pytest.raises(DataError, match=words):
            krigeflow.analyse(data, model="separable", flow={"heads": read}).flow()


def test_free_product_counts_as_the_highest_value_or_the_solubility():
    path = shared_data("gwsdat_site/samples.csv")
    rows = pd.read_csv(path).query("constituent == 'NAPL' and well == 'BH3'")
    rows = rows[pd.to_numeric(rows["value"]) > 0]

    def at_bh3(constituent, **keys):
        where = {"constituent": constituent, "aquifer": "main"}
        data = krigeflow.data.ingest.as_observations(
            krigeflow.read(path, value="value", crs="local", where=where, **keys)
        )
        then = np.isin(data.time, pd.to_datetime(rows["date"]).to_numpy("M8[ns]"))
        return data.value[(data.names[data.station] == "BH3") & then], data.value.max()

    measured, highest = at_bh3("Toluene", free_product=False)
    assert len(measured) < len(rows)
    assert at_bh3("Toluene")[0].tolist() == [highest] * rows["date"].nunique()
    assert set(at_bh3("Toluene", free_product=515)[0]) == {515}
    assert at_bh3("Nitrate")[0].tolist() == at_bh3("Nitrate", free_product=False)[0].tolist()


@pytest.mark.cases
def test_the_gwsdat_site_is_one_case(tmp_path):
    data = {"path": str(shared_data("gwsdat_site/samples.csv")), "value": "value", "crs": "local"}
    data["where"] = {"constituent": "Toluene", "aquifer": "main"}
    flow = {"heads": {"where": {"constituent": "GW", "aquifer": "main"}}}
    results = run(tmp_path, {"data": data, "flow": flow, "plume": {"threshold": 1}})[1]
    page = (results.folder / "report.html").read_text(encoding="utf-8")
    assert "stands for the product and is no measurement" in page
    # Its water table falls by some 5 cm across the site, which is what its wells differ by.
    assert "too uncertain to tell which wells lie downgradient" in page
    retired = results.outlook["dropped_together"]["not_in_use"]
    assert {"BH1", "SGS1"} <= set(retired)
    assert not set(retired) & set(results.network["station"])


@pytest.mark.cases
def test_idahos_water_flows_south_south_west_past_its_ports(tmp_path):
    data = {"path": str(shared_data("inl/tritium_ports.csv")), "value": "value"}
    data |= {"crs": "EPSG:26912", "units": "pCi/l", "columns": {"station": "port", "z": "z"}}
    flow = {"heads": {"path": str(shared_data("inl/heads.csv"))}}
    times = {"start": "2015-07-01", "end": "2019-07-01", "step": "2 y"}
    output, results = run(tmp_path, {"data": data, "flow": flow, "kriging": {"times": times}})
    assert (results.flow["azimuth_lower"] > 180).all()
    assert (results.flow["azimuth_upper"] < 225).all()
    assert all(f"{well} (" in output for well in ("USGS 42", "USGS 5", "INEL 1", "USGS 142"))
    assert (results.folder / "figures" / "section.png").exists()
