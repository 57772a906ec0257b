"""A record's outages, and stretches like them to hide."""

import numpy as np

from krigeflow.core.arrays import Booleans, Integers

HIDDEN_SHARE = 0.1
# No stretch is longer than this share of the record, so that a few cannot decide everything.
LONGEST_SHARE = 0.1
# A record with fewer outages than this gets these lengths too, in steps.
FEWEST_OUTAGES, USUAL_LENGTHS = 10, (1, 1, 1, 2, 2, 3, 5, 8, 14, 24)


def gap_lengths(missing: Booleans) -> Integers:
    """For each entry of a (step, station) table, the length of the gap that it is in, or 0."""
    before, after = _steps_since_a_value(missing), _steps_since_a_value(missing[::-1])[::-1]
    return np.where(missing, before + after - 1, 0)


def steps_to_a_value(missing: Booleans) -> Integers:
    """For each entry, how far the station's nearest value is, either way."""
    far, own = len(missing), np.arange(len(missing))[:, None]
    before, after = _steps_since_a_value(missing), _steps_since_a_value(missing[::-1])[::-1]
    return np.minimum(np.where(before > own, far, before), np.where(after > own[::-1], far, after))


def hidden_stretches(missing: Booleans, random: np.random.Generator) -> Booleans:
    """About a tenth of the values, in stretches with the lengths of the record's own outages.

    Outages of the whole network get the share that they have of the gaps. Which values are hidden
    depends on the gaps alone, and every station keeps at least half of its values.
    """
    (steps, stations), silent = missing.shape, np.array(missing.all(axis=1, keepdims=True))
    longest, wanted = max(int(LONGEST_SHARE * steps), 1), HIDDEN_SHARE * missing.size
    of_network = min(silent.sum() * stations / max(missing.sum(), 1), 0.5)
    own = _outages(missing & ~silent)
    if len(own) < FEWEST_OUTAGES:
        own = np.r_[own, USUAL_LENGTHS]
    hidden = np.zeros(missing.shape, bool)
    for lengths, width, share in (
        (_outages(silent), stations, of_network),
        (own, 1, 1 - of_network),
    ):
        if len(lengths):
            lengths = np.minimum(lengths, longest)
            count = int(np.ceil(share * wanted / width / lengths.mean()))
            drawn = random.choice(lengths, count)
            starts = random.integers(0, steps - drawn + 1)
            columns = random.integers(0, stations - width + 1, count)
            for start, length, column in zip(starts, drawn, columns, strict=True):
                hidden[start : start + length, column : column + width] = True
    hidden &= ~missing
    return hidden & (2 * hidden.sum(axis=0) <= (~missing).sum(axis=0))


def _outages(missing: Booleans) -> Integers:
    return gap_lengths(missing)[_steps_since_a_value(missing) == 1]


def _steps_since_a_value(missing: Booleans) -> Integers:
    own = np.arange(len(missing), dtype=np.int32)[:, None]
    return own - np.maximum.accumulate(np.where(missing, -1, own), axis=0)
