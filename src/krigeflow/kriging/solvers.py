"""Which solver suits the data, and how wide its window and neighbourhoods must be."""

from dataclasses import dataclass, replace

import numpy as np

from krigeflow.core.notes import Notes
from krigeflow.errors import ModelError, SolverError
from krigeflow.kriging.dense import DenseKriger
from krigeflow.kriging.drift import Drift
from krigeflow.kriging.dual import GlobalKriger
from krigeflow.kriging.kernel import Kernel
from krigeflow.kriging.kriger import Kriger
from krigeflow.kriging.local import DEFAULT_VALUES, MOST_EXACT_ROWS, LocalKriger, dense_or_local
from krigeflow.kriging.noise import Noise
from krigeflow.kriging.samples import Samples, Sites
from krigeflow.kriging.sliding import SlidingKriger, Window
from krigeflow.kriging.system import Repairs
from krigeflow.kriging.tiles import FEWEST_REPORTING, LocalStationKriger
from krigeflow.kriging.whole import MOST_DENSE_ROWS, require_solvable_whole
from krigeflow.kriging.window import WindowKriger
from krigeflow.models import Model

notes = Notes("kriging")

DEFAULT_STATIONS = 64
MOST_WINDOW_ROWS = 10_000
# With noise by row every window is inverted on its own, at a cost that is cubic in its rows.
MOST_ROWS_INVERTED_APART = 550
WINDOW_STEPS = (1, 2, 3, 4, 6, 8, 12, 18, 26)
# A wider window must cut the variance by this share to be worth its cost.
WORTHWHILE_GAIN = 0.002
# In standard deviations. Neighbourhoods that differ by 0.2 each add 2% to the squared error.
TOLERABLE_SEAM = 0.2


@dataclass(frozen=True)
class Neighbourhood:
    """The search neighbourhood: which data a prediction may use.

    Parameters
    ----------
    window : float, optional
        The longest time lag either side of a target, in seconds. By default it follows from the
        model where times are regular, and is unlimited elsewhere.
    neighbours : int, optional
        How many stations to use where times are regular, and how many values elsewhere. By default
        all of them, or a fixed number if they are too many.
    lead : float, optional
        Makes forecasts: only data at least so many seconds old are used.
    whole : bool
        Whether to use all the data at once, in the global dual form.
    """

    window: float | None = None
    neighbours: int | None = None
    lead: float | None = None
    whole: bool = False


def build_kriger(
    model: Model,
    samples: Samples,
    drift: Drift,
    neighbourhood: Neighbourhood | None = None,
    *,
    reach: Neighbourhood | None = None,
) -> Kriger:
    """Make the kriging predictor that suits the size and sampling design of the data.

    Parameters
    ----------
    model : Model
        The covariance model.
    samples : Samples
        The data.
    drift : Drift
        The form of the unknown mean.
    neighbourhood : Neighbourhood, optional
        Which data a prediction may use; by default `Neighbourhood()`.
    reach : Neighbourhood, optional
        Another name for `neighbourhood`.

    Returns
    -------
    Kriger
        Call its `points`, `lattice` or `block`.
    """
    neighbourhood = neighbourhood or reach or Neighbourhood()
    if not (model.bounded or drift.constant):
        raise ModelError(
            "Simple kriging needs a model with a sill, and this one is unbounded. Use "
            "kriging.method: ordinary, or another model."
        )
    if not neighbourhood.whole:
        return _local_kriger(model, samples, drift, neighbourhood, Repairs())
    if len(samples) <= MOST_DENSE_ROWS:
        return DenseKriger(model, samples, drift)
    require_solvable_whole(Kernel(model), samples)
    return GlobalKriger(_local_kriger(model, samples, drift, neighbourhood, Repairs()))


def choose_neighbourhood(
    model: Model, samples: Samples, drift: Drift, neighbourhood: Neighbourhood
) -> Neighbourhood:
    """Complete a search neighbourhood from the model and the data.

    The window is the shortest that a longer one would hardly improve on. The number of neighbours
    doubles until enough of them usually report, and neighbourhoods agree where they overlap.

    Parameters
    ----------
    model : Model
        The covariance model.
    samples : Samples
        The data.
    drift : Drift
        The form of the unknown mean.
    neighbourhood : Neighbourhood
        What is already decided, which is kept.

    Returns
    -------
    Neighbourhood
        To be passed to `build_kriger`.
    """
    if neighbourhood.window is None and _is_regular(model, samples):
        neighbourhood = replace(
            neighbourhood, window=_default_window(model, samples, drift, neighbourhood.lead)
        )
    chosen = neighbourhood.neighbours is not None
    while isinstance(kriger := _typical_solver(model, samples, drift, neighbourhood), LocalKriger):
        size, tiled = kriger.size, isinstance(kriger, LocalStationKriger)
        last = chosen or size >= 4 * (DEFAULT_STATIONS if samples.step else DEFAULT_VALUES)
        neighbourhood = replace(neighbourhood, neighbours=size if last else 2 * size)
        if tiled and not last and size * _usual_share(samples) < 2 * FEWEST_REPORTING:
            continue
        if (seam := kriger.seam()) <= TOLERABLE_SEAM:
            notes.choice(
                "Neighbourhoods are blended where they overlap, and differ there by %.2f standard "
                "deviations (RMS).",
                seam,
            )
            return replace(neighbourhood, neighbours=size)
        if last:
            notes.warning(
                "Neighbourhoods of %d differ by %.2f standard deviations (RMS) where they are "
                "blended, which may show as ripples. Raise kriging.neighbours.",
                size,
                seam,
            )
            break
    return neighbourhood


def _usual_share(samples: Samples) -> float:
    """Of the stations, that which reports at the median time with data."""
    counts = np.bincount(samples.ticks)
    return float(np.median(counts[counts > 0])) / len(samples.sites)


def _typical_solver(
    model: Model, samples: Samples, drift: Drift, neighbourhood: Neighbourhood
) -> Kriger:
    """The solver on which to measure seams: for sliding windows, that of the record's middle."""
    kriger = _local_kriger(model, samples, drift, neighbourhood, Repairs(quiet=True))
    if isinstance(kriger, SlidingKriger):
        return kriger.solver_at(
            float(samples.seconds[len(samples) // 2]) + (neighbourhood.lead or 0)
        )
    return kriger


def _is_regular(model: Model, samples: Samples) -> bool:
    return samples.step is not None and model.time_invariant


def _local_kriger(
    model: Model, samples: Samples, drift: Drift, neighbourhood: Neighbourhood, repairs: Repairs
) -> Kriger:
    if not _is_regular(model, samples):
        if neighbourhood.window is None and neighbourhood.lead is None:
            return dense_or_local(model, samples, drift, neighbourhood.neighbours, repairs)
        window = Window.of(
            np.inf if neighbourhood.window is None else neighbourhood.window, neighbourhood.lead
        )
        return SlidingKriger(model, samples, drift, window, neighbourhood.neighbours, repairs)
    assert samples.step is not None
    if neighbourhood.window is None:
        neighbourhood = replace(
            neighbourhood, window=_default_window(model, samples, drift, neighbourhood.lead)
        )
    window = Window.of(neighbourhood.window or 0.0, neighbourhood.lead)
    steps, stations = int((window.before + window.after) / samples.step) + 1, len(samples.sites)
    size = neighbourhood.neighbours or (
        stations if stations * steps <= MOST_EXACT_ROWS else DEFAULT_STATIONS
    )
    # Tiles that were chosen for a whole record hold for any stretch of it.
    short = steps > np.ptp(samples.seconds) / samples.step + 1 and len(samples) <= MOST_DENSE_ROWS
    if short and (neighbourhood.neighbours or stations) >= stations:
        return SlidingKriger(model, samples, drift, window, len(samples), repairs)
    if min(size, stations) * steps > MOST_WINDOW_ROWS:
        rows = min(size, stations) * steps
        raise SolverError(
            f"A window {window.description} holds {steps:,} steps of {min(size, stations)} "
            f"stations: a system of {rows:,} rows and {8e-9 * rows**2:,.1f} GB, against a limit "
            f"of {MOST_WINDOW_ROWS:,} rows. Shorten kriging.window, or set it to `global`."
        )
    if size >= stations:
        return WindowKriger(model, samples.take(slice(None)), drift, window, repairs)
    return LocalStationKriger(model, samples, drift, size, window, repairs)


def _default_window(model: Model, samples: Samples, drift: Drift, lead: float | None) -> float:
    """The shortest window that a longer one would hardly improve on, under the model.

    It is tried on a central cluster of stations, for a new place and for a station's own gap.
    """
    assert samples.step is not None
    locations, step = samples.sites.locations, samples.step
    distance = np.linalg.norm(locations - np.median(locations, axis=0), axis=1)
    cluster = locations[np.argsort(distance, kind="stable")[:12]]
    targets = Sites(np.array([cluster[0], (cluster[0] + cluster[-1] + cluster.mean(axis=0)) / 3]))
    stations = min(len(locations), DEFAULT_STATIONS)
    kernel = Kernel(model)
    shared = Noise.of(kernel, samples).by_row is None
    most_rows = MOST_EXACT_ROWS if shared else MOST_ROWS_INVERTED_APART
    widest = (most_rows // stations - 1) // (2 if lead is None else 1)
    typical_noise = 0.0 if samples.noise is None else float(np.median(samples.noise))
    record = float(np.ptp(samples.seconds)) / step
    widths = [k for k in WINDOW_STEPS if k == 1 or k <= min(widest, record)]
    station = np.tile(np.arange(len(cluster)), 2 * widths[-1] + 1)
    ticks = np.repeat(np.arange(-widths[-1], widths[-1] + 1), len(cluster))
    delay = 0.0 if lead is None else lead - step
    variances = []
    for width in widths:
        used = (ticks >= -width) & (ticks <= (width if lead is None else -1))
        used &= (station > 0) | (ticks != 0)
        trial = Samples(Sites(cluster), station[used], ticks[used] * step, np.zeros(used.sum()))
        trial = replace(trial, noise=np.full(len(trial), typical_noise))
        kriger = DenseKriger(model, trial, Drift(drift.constant), Repairs(quiet=True))
        variance = kriger.points(targets, np.full(2, delay)).variance
        variances.append(variance + kernel.noise(trial).max(initial=0))
    # A gap at a station is a rarer target than a new place, and counts for less in a map.
    allowed = 1 + WORTHWHILE_GAIN * np.array([1 if lead else 10, 1])
    enough = np.all(np.array(variances) <= allowed * variances[-1], axis=1)
    return widths[int(np.argmax(enough))] * step + delay


Reach = Neighbourhood


def settle(model: Model, samples: Samples, drift: Drift, reach: Neighbourhood) -> Neighbourhood:
    """Another name for `choose_neighbourhood`.

    Parameters
    ----------
    model, samples, drift
        As for `choose_neighbourhood`.
    reach : Neighbourhood
        Its `neighbourhood`.
    """
    return choose_neighbourhood(model, samples, drift, reach)
