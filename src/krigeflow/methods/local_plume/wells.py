"""All the wells of a site, and what each of them says of any time."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from krigeflow.core.arrays import Booleans, Floats
from krigeflow.data.boreholes import boreholes
from krigeflow.data.observations import Observations
from krigeflow.methods.detrend.wide_range import with_lab_limits
from krigeflow.methods.local_plume.series import Series, WellSamples, usual_variability

# Results that are all under a limit put the true value at least this far under it, in logarithms.
UNDER_THE_LIMIT = 0.3
# A well counts half as a guide to change once it has been out of use for this share of the span.
STALE_AFTER = 0.05
# Variances of the logarithm: what a well has besides its error when just sampled, and the most
# that time may add.
FRESH, MOST_UNSAMPLED = 0.02, 2.0
# The peak is the highest well plus its deviation, up to this one.
PEAK_DOUBT = 0.3
# A well's spacing is its mean distance to so many. Within this share of that, two are a nest.
NEIGHBOURS, NESTED = 4, 0.12


class WellReadings(NamedTuple):
    """Of the wells' true logarithms, as (time, well). Where `undetected` is 1, they lie below.

    `variances` set one well against another. The variance that they all gain since they were
    `unsampled` is no reason to trust the high ones less, and is kept apart. `peaks` are (time,).
    """

    logs: Floats
    variances: Floats
    undetected: Floats
    unsampled: Floats
    peaks: Floats


class _Own(NamedTuple):
    logs: Floats
    variances: Floats
    undetected: Floats


@dataclass(frozen=True)
class Variability:
    """The median well's deviations of the logarithm: of a sample, and of change over the `span`."""

    span: float
    error: float
    drift: float
    walk: float


@dataclass(frozen=True, eq=False)
class Wells:
    """`data` are censored where they cannot be told from zero."""

    data: Observations
    variability: Variability
    series: Sequence[Series]

    @classmethod
    def of(cls, data: Observations, variability: Variability | None = None) -> "Wells":
        data = with_lab_limits(data)
        span = variability.span if variability else float(np.ptp(data.seconds)) or 1.0
        samples = _samples(data, span)
        own = variability or Variability(span, *usual_variability(samples).tolist())
        usual = np.array([own.error, own.drift, own.walk])
        return cls(data, own, [Series.through(each, usual) for each in samples])

    def only(self, kept: Booleans) -> "Wells":
        """Each well's series rests on its own samples alone, so it need not be found again."""
        series = [own for own, keep in zip(self.series, kept, strict=True) if keep]
        return Wells(self.data.select(kept[self.data.station]), self.variability, series)

    def spans(self, times: np.ndarray) -> Floats:
        """Times as the series count them."""
        return _spans(times, self.variability.span)

    def at(self, times: np.ndarray) -> WellReadings:
        """Before its first sample and after its last, a well changes as those like it did."""
        spans = self.spans(times)
        own, unseen = self._own(spans), self._unseen(spans)
        logs = own.logs.copy()
        for well, (first, last) in enumerate(self._ends):
            for end, beyond in enumerate((spans < first, spans > last)):
                if beyond.any():
                    now = _Own(*(part[beyond] for part in own))
                    logs[beyond, well] = self._following(well, end, now, unseen[beyond])
        detected = 1.01 - own.undetected
        typical = detected.sum(axis=1) / np.sum(detected / own.variances, axis=1)
        share = np.minimum((self.variability.error**2 + FRESH) / typical, 1)[:, None]
        unsampled = np.minimum((1 - share) * own.variances, MOST_UNSAMPLED) * (1 - own.undetected)
        doubt = np.minimum(own.variances**0.5, PEAK_DOUBT) + np.tanh(unsampled**0.5)
        peaks = np.max(logs + doubt, axis=1)
        return WellReadings(logs, share * own.variances, own.undetected, unsampled, peaks)

    @cached_property
    def heights(self) -> Floats:
        """Each well's usual level, from 0 in the cleanest quarter to 1 at the highest."""
        logs, detected = self.usual.logs, 1 - self.usual.undetected.mean(axis=0)
        above = np.maximum(logs.mean(axis=0) - np.quantile(np.median(logs, axis=0), 0.25), 0)
        return (above * detected + 1e-6) / np.max(above * detected + 1e-6)

    @cached_property
    def spacings(self) -> Floats:
        return spacings(self.data.coordinates)

    @cached_property
    def nests(self) -> Booleans:
        """Which pairs share a borehole, or stand so close that each would give the other away."""
        across, hole = self.data.coordinates[:, :2], boreholes(self.data.coordinates)
        close = cdist(across, across) < NESTED * np.minimum.outer(self.spacings, self.spacings)
        labels = connected_components(close | (hole[:, None] == hole))[1]
        return labels[:, None] == labels

    @cached_property
    def usual_times(self) -> np.ndarray:
        """A few that stand for the whole record, each with as many samples nearest it."""
        time = self.data.time
        return np.unique(time[(np.linspace(0.1, 0.9, 5) * len(time)).astype(int)])

    @cached_property
    def usual(self) -> WellReadings:
        return self.at(self.usual_times)

    def _own(self, spans: Floats) -> _Own:
        rows = [(*series.at(spans), series.undetected(spans)) for series in self.series]
        return _Own(*np.transpose(rows, (1, 2, 0)))

    def _unseen(self, spans: Floats) -> Floats:
        """How far each time lies outside each well's record."""
        return np.abs(spans[:, None] - np.clip(spans[:, None], *self._ends.T))

    def _following(self, well: int, end: int, now: _Own, unseen: Floats) -> Floats:
        """A weighted mean of all wells' changes since this `end` of one's record."""
        then = _Own(*(part[2 * well + end] for part in self._at_ends))
        alike = self._nearness[well] * np.exp(-np.abs(then.logs - then.logs[well]) / 2)
        seen = (1 - then.undetected[well]) * (1 - then.undetected * now.undetected)
        seen[:, well] = 1
        unseen = unseen + self._unseen(self._ends[well, [end]])
        weights = alike * seen / (unseen + STALE_AFTER)
        return then.logs[well] + np.vecdot(weights, now.logs - then.logs) / weights.sum(axis=1)

    @cached_property
    def _ends(self) -> Floats:
        return np.array([series.samples.times[[0, -1]] for series in self.series])

    @cached_property
    def _at_ends(self) -> _Own:
        return self._own(self._ends.ravel())

    @cached_property
    def _nearness(self) -> Floats:
        """One half for a well's third nearest, and falling as the square of distance."""
        distances = cdist(self.data.coordinates, self.data.coordinates)
        third = np.sort(distances, axis=1)[:, min(3, len(distances) - 1), None]
        return 1 / (1 + (distances / np.maximum(third, 1e-9)) ** 2)


def spacings(coordinates: Floats) -> Floats:
    """Each well's mean distance to its nearest few, counting the ports of a borehole as one."""
    across = coordinates[np.unique(hole := boreholes(coordinates), return_index=True)[1], :2]
    places, place = np.unique(across[hole], axis=0, return_inverse=True)
    if len(places) == 1:
        return np.full(len(coordinates), coordinates[:, -1].std() or 1.0)
    nearest = np.sort(cdist(places, places), axis=1)[:, 1 : NEIGHBOURS + 1].mean(axis=1)
    return np.maximum(nearest, np.linalg.norm(places.std(axis=0)) / 300)[place.ravel()]


def vertical_factor(coordinates: Floats) -> float:
    """How many metres across first count as one in depth: what makes the site about half as deep
    as it is wide."""
    across, deep = np.linalg.norm(coordinates[:, :2].std(axis=0)), coordinates[:, 2:].std(axis=0)
    return float(across / 2 / deep[0]) if across and deep.any() else 1.0


def _spans(times: np.ndarray, span: float) -> Floats:
    return times.astype("datetime64[ms]").astype(float) / 1e3 / span


def _samples(data: Observations, span: float) -> list[WellSamples]:
    assert data.limit is not None
    logs = np.log(np.where(data.censored, data.limit, data.value)) - UNDER_THE_LIMIT * data.censored
    lab = np.zeros(len(data)) if data.sd is None else np.nan_to_num(data.sd / data.value) ** 2
    whole = WellSamples(_spans(data.time, span), logs, lab * ~data.censored, data.censored)
    return [whole[data.station == well] for well in range(len(data.names))]
