"""Small SIMULATED data sets, drawn exactly from a model by a dense factorisation."""

import numpy as np

from krigeflow.core.units import DAY
from krigeflow.data.observations import Observations

START = np.datetime64("2020-01-01", "ns")


def covariance_matrix(model, places, seconds):
    """The covariance of measurements at these places and times."""
    signal = model.between(places[:, None], seconds[:, None], places[None], seconds[None])
    return signal + model.noise * np.eye(len(seconds))


def draw(model, places, seconds, rng, copies=1):
    """Independent fields, one a row. An unbounded model's is zero at the first point."""
    matrix = covariance_matrix(model, places, seconds)
    if not model.bounded:
        matrix = matrix - matrix[:1] - matrix[:, :1] + matrix[0, 0]
    factor = np.linalg.cholesky(matrix + 1e-10 * matrix.max() * np.eye(len(matrix)))
    return rng.normal(size=(copies, len(matrix))) @ factor.T


def simulate_at(model, coordinates, station, seconds, seed=0, **description):
    """Observations with a row for each entry of `station` and `seconds`, rounded to a second."""
    coordinates, seconds = np.asarray(coordinates, float), np.round(seconds)
    values = draw(model, coordinates[station], seconds, np.random.default_rng(seed))[0]
    return Observations.from_arrays(
        _names(len(coordinates)),
        coordinates,
        station,
        _times(seconds),
        values,
        simulated=True,
        **description,
    )


def regular(
    model, stations=12, steps=60, *, width=100e3, step=DAY, dimensions=2, gaps=0.0, seed=0, spells=1
):
    """Random stations in a cube, at regular times. Keep stations x steps under about 2,000.

    For a longer record at no more cost, ask for several `spells`: independent stretches of
    `steps` times, each followed by a gap as long. That is exact only for a model whose
    covariance has died out within `steps`.
    """
    rng = np.random.default_rng([seed, 1])
    coordinates = rng.uniform(0, width, (stations, dimensions))
    places, seconds = np.tile(coordinates, (steps, 1)), np.repeat(np.arange(steps) * step, stations)
    table = draw(model, places, seconds, rng, spells).reshape(-1, stations)
    table[rng.random(table.shape) < gaps] = np.nan
    ticks = (2 * steps * np.arange(spells)[:, None] + np.arange(steps)).ravel()
    return Observations.from_table(
        _names(stations), coordinates, _times(ticks * step), table, simulated=True
    )


def irregular(model, stations=15, values=300, *, width=100e3, span=60 * DAY, dimensions=2, seed=0):
    """Fixed stations, each visited at times of its own."""
    rng = np.random.default_rng([seed, 1])
    coordinates = rng.uniform(0, width, (stations, dimensions))
    seconds = rng.choice(int(span), values, replace=False)
    return simulate_at(model, coordinates, np.arange(values) % stations, seconds, seed)


def scattered(model, values=300, *, width=100e3, span=60 * DAY, dimensions=2, seed=0):
    """Every value at a place and time of its own, as from moving sensors."""
    rng = np.random.default_rng([seed, 1])
    coordinates = rng.uniform(0, width, (values, dimensions))
    seconds = rng.uniform(0, span, values)
    return simulate_at(model, coordinates, np.arange(values), seconds, seed, moving=True)


def _names(count):
    return [f"S{number:05d}" for number in range(count)]


def _times(seconds):
    return START + np.round(seconds).astype("timedelta64[s]")
