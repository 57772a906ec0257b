"""What stands beside the outlook: its recent verdict, and the stations above the threshold."""

import numpy as np
import pandas as pd
import pytest

from krigeflow.config.plume import PlumeSection
from krigeflow.core.wording import Unit
from krigeflow.data.observations import Observations
from krigeflow.products.maps import Grid
from krigeflow.products.plume.exceeding import at_the_edge, exceeding_stations
from krigeflow.products.plume.outlook import recent_span
from krigeflow.products.plume.quantities import inventory_per_total, unit_of
from krigeflow.products.trends import station_trends

LATTICE = np.array([[x, y] for x in range(0, 50, 10) for y in range(0, 50, 10)], float)
OUTER = ((LATTICE == 0) | (LATTICE == 40)).any(axis=1)
WIDE = np.arange(-100.0, 140, 2)


def test_the_edge_is_the_networks_or_the_maps_whichever_is_nearer():
    np.testing.assert_array_equal(at_the_edge(LATTICE, Grid((WIDE, WIDE))), OUTER)
    cut = Grid((WIDE[WIDE < 23], WIDE))
    np.testing.assert_array_equal(at_the_edge(LATTICE, cut), OUTER | (LATTICE[:, 0] >= 20))
    ports = np.array([[*place, z] for place in LATTICE for z in (0, 1)])
    solid = Grid((WIDE, WIDE, np.array([0.0, 1.0])))
    np.testing.assert_array_equal(at_the_edge(ports, solid), np.repeat(OUTER, 2))
    line = np.arange(5.0)[:, None] * 10
    assert at_the_edge(line, Grid((WIDE,))).tolist() == [True, False, False, False, True]


def test_only_stations_detected_above_the_threshold_are_named():
    steps = np.arange(20.0)
    values, limit = np.ones((20, 25)), np.full((20, 25), np.nan)
    values[:, 6], values[:, 7] = 20 + np.abs(steps - 13), 40 + np.minimum(steps, 12)
    values[:, 8], values[:, 11], values[:, 0] = steps / 4, 90 - steps, 30
    limit[:, 1], values[:, 1] = 100, 50
    names, times = [f"{n:02}" for n in range(25)], pd.date_range("2010", periods=20, freq="QS")
    data = Observations.from_table(names, LATTICE, times, values, limit=limit)
    trends = station_trends(data)
    found = exceeding_stations(trends, data, Grid((WIDE, WIDE)), 10)
    assert found == {"rising": ["07", "06"], "edge": ["00"]}
    assert recent_span(trends) == times[-1] - times[-8]


@pytest.mark.parametrize(
    ("units", "unit", "in_a_cubic_metre"),
    [
        ("pCi/l", "Ci", 1e-9),
        ("µCi/mL", "Ci", 1.0),
        ("Bq/L", "Bq", 1e3),
        ("mBq/l", "Bq", 1.0),
        ("MBq/m3", "Bq", 1e6),
        ("Bq m-3", "Bq", 1.0),
    ],
)
def test_an_activity_gives_curies_or_becquerels(units, unit, in_a_cubic_metre):
    section = PlumeSection(threshold=1, porosity=0.25, thickness="8 m")
    assert inventory_per_total(section, units, 2) == pytest.approx(2 * in_a_cubic_metre)
    assert (unit_of("mass", units, 2), unit_of("mass_rate", units, 2)) == (unit, f"{unit}/d")


def test_an_activity_reads_with_a_prefix():
    assert Unit.with_prefix("Ci", 1.78e-4)(1.78e-4) == "178 µCi"
    assert Unit.with_prefix("Bq", 3.7e10)(3.7e10) == "37.0 GBq"
