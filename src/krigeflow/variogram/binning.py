"""Distance bins and time lags, from the case file or else from the data."""

from dataclasses import dataclass

import numpy as np

from krigeflow.config.variogram import VariogramSection
from krigeflow.core.arrays import Floats, sample_of
from krigeflow.core.notes import Notes
from krigeflow.core.units import DURATION, LENGTH, format_quantity
from krigeflow.data.observations import Observations
from krigeflow.errors import CaseError

notes = Notes("variogram")

SMALL_NETWORK = 30
MOST_BINS = 15
MOST_SPLITS = 4
PAIRS_TO_SPLIT = 100
MOST_LAGS = 24
IRREGULAR_LAGS = 12
SNAPSHOT_VALUES = (10, 100)
SURVEYED_STATIONS = 1000
# Keeps a pair that lies on an edge in the same bin whatever the rounding of its units.
ON_EDGE = 1 + 1e-9


@dataclass(frozen=True)
class LagClass:
    """The time lags above `lower` and up to `upper`, in seconds, for which `centre` stands."""

    centre: float
    lower: float
    upper: float


def separations(coordinates: Floats, rng: np.random.Generator) -> Floats:
    """Distances between stations, each pair once; those of a sample if there are very many."""
    points = coordinates[sample_of(len(coordinates), SURVEYED_STATIONS, rng)]
    first, second = np.triu_indices(len(points), 1)
    return np.linalg.norm(points[first] - points[second], axis=1)


def distance_edges(section: VariogramSection, distances: Floats, stations: int) -> Floats:
    """Upper edges of the bins, led by zero for a station with itself."""
    if isinstance(section.bins, tuple):
        return np.array([0, *section.bins], float)
    small = stations < SMALL_NETWORK
    cutoff = section.max_distance or distances.max(initial=0) / (1 if small else 2)
    if cutoff == 0:
        return np.zeros(1)
    within = np.count_nonzero(distances <= cutoff * ON_EDGE)
    count = section.bins or int(np.clip(np.sqrt(within), 1, MOST_BINS))
    edges = np.linspace(0, cutoff, count + 1)
    if section.bins is None:
        for _ in range(MOST_SPLITS):
            if np.count_nonzero(distances <= edges[1] / 2 * ON_EDGE) >= PAIRS_TO_SPLIT:
                edges = np.insert(edges, 1, edges[1] / 2)
    if section.max_distance is None:
        notes.choice(
            "The variogram has %d distance bins up to %s, %s.",
            len(edges) - 1,
            format_quantity(cutoff, LENGTH, 3),
            "the whole width of this small network" if small else "half the network's width",
        )
    return edges


def time_lags(section: VariogramSection, observations: Observations) -> list[LagClass]:
    """The variogram's classes of time lag, from zero upwards."""
    if len(observations.times) == 1:
        return [LagClass(0, -np.inf, 0)]
    if observations.is_survey and section.lags is section.max_lag is None:
        apart = float(observations.seconds[-1])
        return [LagClass(k * apart, (k - 0.5) * apart, (k + 0.5) * apart) for k in (0, 1)]
    if observations.design == "regular":
        step = float(observations.clock.step or 0)
        lags = [0, *_whole_steps(section, observations, step)]
        return [LagClass(k * step, (k - 0.5) * step, (k + 0.5) * step) for k in lags]
    centres = np.r_[0, _irregular_centres(section, observations)]
    edges = np.r_[-np.inf, centres[:-1] + np.diff(centres) / 2, centres[-1] * 1.5 - centres[-2] / 2]
    return [LagClass(*lag) for lag in zip(centres, edges[:-1], edges[1:], strict=True)]


def _whole_steps(section: VariogramSection, observations: Observations, step: float) -> list[int]:
    last = len(observations.panel) - 1
    if isinstance(section.lags, tuple):
        steps = np.array(section.lags) / step
        if np.abs(steps - steps.round()).max() > 0.1 or steps.min() < 0.5:
            raise CaseError(
                "variogram.lags must be whole multiples of the data's time step, "
                f"{format_quantity(step, DURATION, 3)}."
            )
        return sorted({round(k) for k in steps})
    if section.max_lag is not None:
        longest = int(np.clip(section.max_lag / step * ON_EDGE, 1, last))
    elif section.lags is not None:
        longest = min(section.lags, last)
    else:
        memory = _correlation_steps(observations.panel)
        longest = min(3 * memory, max(last // 3, 3), last)
        notes.choice(
            "The variogram has time lags up to %s, since a station's values stay alike for "
            "about %s.",
            format_quantity(longest * step, DURATION, 3),
            format_quantity(memory * step, DURATION, 3),
        )
    if section.lags is not None:
        return sorted({max(round(k), 1) for k in np.linspace(0, longest, section.lags + 1)})
    steps = np.geomspace(1, longest, MOST_LAGS) if longest > MOST_LAGS else range(1, longest + 1)
    return sorted({round(k) for k in steps})


def _correlation_steps(panel: Floats) -> int:
    """Roughly the first lag at which the stations' autocorrelation is under 1/e."""
    present = ~np.isnan(panel)
    anomalies = np.where(present, panel - np.nanmean(panel, axis=0), 0)
    threshold = np.vdot(anomalies, anomalies) / np.count_nonzero(present) * np.exp(-1)
    lag = 1
    while lag < len(panel) // 3:
        pairs = np.count_nonzero(present[lag:] & present[:-lag])
        if pairs and np.vdot(anomalies[lag:], anomalies[:-lag]) / pairs <= threshold:
            break
        lag = int(np.ceil(1.25 * lag))
    return lag


def _irregular_centres(section: VariogramSection, observations: Observations) -> Floats:
    if isinstance(section.lags, tuple):
        return np.array(section.lags)
    shortest = _sampling_interval(observations)
    longest = section.max_lag or max(observations.seconds[-1] / 3, shortest)
    if section.lags is not None:
        return np.linspace(0, longest, section.lags + 1)[1:]
    count = int(np.clip(longest / shortest * ON_EDGE, 1, IRREGULAR_LAGS))
    if section.max_lag is None:
        notes.choice(
            "The times are irregular, so the variogram groups pairs into %d time lags, from the "
            "usual sampling interval of %s up to %s.",
            count,
            format_quantity(shortest, DURATION, 3),
            format_quantity(longest, DURATION, 3),
        )
    # Widths grow, as far as is needed to span the record, but none is under the interval.
    even = np.arange(1, count + 1) * min(shortest, longest)
    return np.maximum(np.geomspace(longest, even[0], count)[::-1], even)


def _sampling_interval(observations: Observations) -> float:
    """The usual wait for a station's next value, or for enough others to make a snapshot."""
    seconds = observations.seconds
    order = np.argsort(observations.station, kind="stable")
    waits = np.diff(seconds[order])[np.diff(observations.station[order]) == 0]
    if len(waits) < len(seconds) / 2:
        snapshot = min(int(np.clip(len(seconds) / 1000, *SNAPSHOT_VALUES)), len(seconds) // 2)
        waits = seconds[snapshot:] - seconds[:-snapshot]
    return float(np.median(waits[waits > 0]))
