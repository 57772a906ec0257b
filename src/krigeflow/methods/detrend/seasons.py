"""The part of the trend that all stations share: harmonics and calendar means."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from krigeflow.core.arrays import Floats, Integers, Times
from krigeflow.core.clock import SECOND
from krigeflow.core.notes import Notes
from krigeflow.core.units import DAY, HOUR, WEEK, YEAR
from krigeflow.errors import DataError

notes = Notes("trend")

PERIODS = {"daily": DAY, "weekly": WEEK, "annual": YEAR}
MOST_HARMONICS = {"daily": 6, "weekly": 3, "annual": 4}
CLASS_COUNTS = {"hour": 24, "weekday": 7, "hour_of_week": 168, "month": 12, "calendar_day": 372}
# Fewer repeats than this cannot tell a cycle from a passing swing.
FEWEST_CYCLES = 2
TINY = float(np.finfo(float).tiny)


@dataclass(frozen=True)
class Seasons:
    """A constant, plus `amplitudes` of the `harmonics`, plus a mean for each calendar class."""

    constant: float = 0.0
    harmonics: Mapping[str, int] = field(default_factory=dict)
    amplitudes: Sequence[float] = ()
    calendar_means: Mapping[str, Sequence[float]] = field(default_factory=dict)

    @classmethod
    def through(
        cls,
        times: Times,
        means: Floats,
        counts: Floats,
        harmonics: Mapping[str, int],
        classes: Sequence[str],
    ) -> "Seasons":
        """Fit by least squares to the network's `means` at `times`, weighted by value `counts`."""
        harmonics = {cycle: harmonics[cycle] for cycle in PERIODS if harmonics.get(cycle)}
        functions = np.column_stack([np.ones(len(times)), waves(times, harmonics)])
        _require_distinct(functions, harmonics)
        solver = np.linalg.pinv(functions * np.sqrt(counts)[:, None]) * np.sqrt(counts)
        labels = {name: calendar_class(times, name) for name in classes}
        tables = {name: np.zeros(CLASS_COUNTS[name]) for name in classes}
        left, coefficients = means.copy(), np.zeros(functions.shape[1])
        # Backfitting: one round is exact for one kind of term, and several converge quickly.
        for _ in range(1 if len(classes) + bool(harmonics) < 2 else 30):
            change = solver @ left
            coefficients, left = coefficients + change, left - functions @ change
            for name, label in labels.items():
                sums, totals = (
                    np.bincount(label, w, len(tables[name])) for w in (left * counts, counts)
                )
                change = sums / np.maximum(totals, 1)
                tables[name], left = tables[name] + change, left - change[label]
        calendar = {name: table.tolist() for name, table in tables.items()}
        return cls(float(coefficients[0]), harmonics, coefficients[1:].tolist(), calendar)

    def __call__(self, times: Times) -> Floats:
        # Summed row by row, so that a time's value never depends on the other times asked for.
        total = self.constant + (waves(times, self.harmonics) * self.amplitudes).sum(axis=1)
        for name, table in self.calendar_means.items():
            total += np.asarray(table)[calendar_class(times, name)]
        return total


def waves(times: Times, harmonics: Mapping[str, int]) -> Floats:
    """Cosines and sines as columns, with phases counted from 1970."""
    rates = [k / PERIODS[c] for c in PERIODS for k in range(1, harmonics.get(c, 0) + 1)]
    angles = 2 * np.pi * _since_1970(times)[:, None] * np.array(rates)
    return np.stack([np.cos(angles), np.sin(angles)], axis=2).reshape(len(times), -1)


def calendar_class(times: Times, name: str) -> Integers:
    hours, month = (_since_1970(times) // HOUR).astype(int), times.astype("datetime64[M]")
    day_of_month = (times.astype("datetime64[D]") - month).astype(int)
    labels = {
        "hour": hours,
        "weekday": hours // 24,
        "hour_of_week": hours,
        "month": month.astype(int),
        "calendar_day": 31 * month.astype(int) + day_of_month,
    }
    return labels[name] % CLASS_COUNTS[name]


def supported_harmonics(times: Times, means: Floats) -> dict[str, int]:
    """For each cycle that the record repeats and resolves, the count with the least BIC."""
    times, means = _at_most_hourly(times, means)
    seconds, chosen = _since_1970(times), dict[str, int]()
    if len(times) > 1:
        step = float(np.median(np.diff(seconds)))
        for cycle, period in PERIODS.items():
            resolved = min(MOST_HARMONICS[cycle], int(period / step / 2 - 0.1))
            if np.ptp(seconds) + step >= 0.99 * FEWEST_CYCLES * period and resolved > 0:
                most = np.vstack([np.ones(len(times)), waves(times, chosen | {cycle: resolved}).T])
                most, fewest = np.ascontiguousarray(most), len(most) - 2 * resolved
                trials = [_criterion(most[: fewest + 2 * k], means) for k in range(resolved + 1)]
                chosen[cycle] = int(np.argmin(trials))
    chosen = {cycle: count for cycle, count in chosen.items() if count}
    if chosen:
        listed = ", ".join(f"{count} {cycle}" for cycle, count in chosen.items())
        notes.choice("Seasonal harmonics: %s, which the record repeats and the BIC keeps.", listed)
    else:
        notes.choice(
            "No seasonal terms: the record shows no daily, weekly or annual cycle twice over."
        )
    return chosen


def _at_most_hourly(times: Times, means: Floats) -> tuple[Times, Floats]:
    """The times and means, averaged within each hour.

    Values seconds apart, each from another place, are mostly noise. That would hide the
    autocorrelation from the BIC, which would then take passing swings for cycles.
    """
    seconds = (times - times[0]) / SECOND
    _, hour, counts = np.unique(seconds // HOUR, return_inverse=True, return_counts=True)
    middles = np.bincount(hour, seconds) / counts
    return times[0] + np.round(middles).astype(int) * SECOND, np.bincount(hour, means) / counts


def _criterion(functions: Floats, means: Floats) -> float:
    """BIC under first-order autoregressive errors, without which every wiggle would count.

    `functions` is (function, time).
    """
    if 4 * len(functions) > len(means) or not _distinct(functions.T):
        return np.inf
    left = _unexplained(functions, means)
    memory = float(left[1:] @ left[:-1]) / max(float(left @ left), TINY)
    whitened = functions[:, 1:] - memory * functions[:, :-1]
    left = _unexplained(whitened, left[1:] - memory * left[:-1])
    misfit = max(float(left @ left), 1e-20 * float(means @ means), TINY)
    return float(len(left) * np.log(misfit) + len(functions) * np.log(len(left)))


def _unexplained(functions: Floats, values: Floats) -> Floats:
    """By the normal equations, which are accurate enough for functions that are distinct."""
    return values - np.linalg.lstsq(functions @ functions.T, functions @ values)[0] @ functions


def _distinct(functions: Floats) -> bool:
    sizes = np.linalg.eigvalsh(functions.T @ functions)
    return bool(sizes[0] > 1e-4 * sizes[-1])


def _require_distinct(functions: Floats, harmonics: Mapping[str, int]) -> None:
    if not _distinct(functions):
        raise DataError(
            f"The record is too short or too coarse to fit the harmonics {dict(harmonics)}. Ask "
            "for fewer in detrend.harmonics, or remove that key to let the data choose."
        )


def _since_1970(times: Times) -> Floats:
    return (times - np.datetime64(0, "ns")) / SECOND
