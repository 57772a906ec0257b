"""A SIMULATED plume with a closed form, seen at a few wells."""

from functools import cache

import numpy as np

import krigeflow
from krigeflow.data.observations import Observations

PEAK, WIDTHS, SOURCE = 5000.0, np.array([40.0, 15.0]), np.array([80.0, 50.0])
DAYS = 180 * np.arange(6)
TIMES = np.datetime64("2020-01-01", "ns") + DAYS.astype("m8[D]")
ONE_MODEL = {"local_plume": True}


def true_values(places, days, halving=400.0):
    distance = np.linalg.norm((places - SOURCE) / WIDTHS, axis=-1)
    return PEAK * np.exp(-(distance**2)) * 0.5 ** (days / halving)


def true_area(threshold, days, halving=400.0):
    return np.pi * WIDTHS.prod() * np.log(PEAK * 0.5 ** (days / halving) / threshold)


@cache
def wells(halving=400.0, background=0.0, metres=1.0):
    """Three rings of wells about the source, the last of them clean. The detection limit is 1."""
    random = np.random.default_rng(0)
    radius = np.r_[0.1, np.repeat([1.0, 2.0, 3.3], [4, 7, 8])]
    angle = 2.4 * np.arange(len(radius))
    places = SOURCE + WIDTHS * radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    table = true_values(places, DAYS[:, None], halving) + background
    table *= np.exp(random.normal(0, 0.1, table.shape))
    return Observations.from_table(
        [f"MW{number:02}" for number in range(len(places))],
        places * metres,
        TIMES,
        np.where(table < 1, 0.5, table),
        limit=np.where(table < 1, 1.0, np.nan),
        units="ug/l",
        simulated=True,
    )


@cache
def analysed(**keys):
    return krigeflow.analyse(wells(**keys), model=ONE_MODEL)
