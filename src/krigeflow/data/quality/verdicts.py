"""Which doubtful values are gross faults, going by each station's whole record."""

import numpy as np
import pandas as pd

from krigeflow.core.arrays import Booleans, Floats
from krigeflow.data.quality.stretches import WILD

# In interquartile ranges: for urban PM10 some 3,000 µg/m³. A fire or a dust storm may be wild, but
# hardly this. Less is enough where the value is also a thousand times what was expected.
GROSS = 3 * WILD
# A station is known for a value if its record leads up to it in steps of at most this factor.
# Dust storms come in every size; a slip of unit stands alone.
LEAP = 5.0
# Within a factor of three of 1,000, as the expected value is itself uncertain.
SLIP = (1000 / 3, 1000 * 3)
# The median ratio of several stations is known better.
SHARED_SLIP = (1000 / 2, 1000 * 2)
# So many slipped values in a row are a change of unit, whatever the station is known for: no
# storm keeps to one multiple of its neighbours for so long.
LASTING_SLIP = 12


def judged(
    found: pd.DataFrame, reach: Floats, least: Floats, intermittent: bool, step: float
) -> pd.DataFrame:
    """The stretches' findings as suspects. `reach` and `least` are of each station's record."""
    # A station that is wild throughout has a level of its own. Validation says so, if it matters.
    found = found[(found["ranges"] <= WILD) | ~np.isnan(reach[found["station"]])]
    found = found.sort_values(["station", "time"], ignore_index=True)
    names = ("station", "value", "expected", "departure", "ranges")
    station, value, expected, departure, ranges = (found[name].to_numpy() for name in names)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = np.fmax(value / expected, expected / value)
    slipped = (SLIP[0] < ratio) & (ratio < SLIP[1]) & (value > 0)
    lasting = _in_long_runs(found, slipped, step) & (not intermittent)
    gross = ranges > np.where(slipped, WILD / 2, GROSS)
    if intermittent:
        # The wettest day of a short record says little of the next, at any gauge.
        unusual = departure > LEAP * np.fmax.reduce(reach)
        gross &= departure > GROSS * np.fmax.reduce(reach)
    else:
        unusual, reach = _unheard_of(departure, station, reach), reach.copy()
        np.fmax.at(reach, station[credible := ~gross & ~lasting], departure[credible])
        gross &= _unheard_of(departure * ~lasting, station, reach)
        gross |= lasting | (slipped & (value * LEAP < least[station]))
    # What a neighbour sees too is an episode, unless together they are off by just a thousand.
    together = pd.Series(np.where(gross, ratio, np.nan)).groupby(found["time"]).transform("median")
    episode = found["shared"] & (ranges > WILD / 2) & ~together.between(*SHARED_SLIP)
    held = gross & ~episode.to_numpy() | lasting
    tests = np.select(
        [slipped & held, found["stuck"], value > expected], ["unit", "stuck", "spike"], "drop"
    )
    found = found[["station", "time", "value", "expected"]]
    return found.assign(test=tests, held=held, gross=gross | (unusual & (ranges > WILD / 2)))


def _unheard_of(departure: Floats, station: np.ndarray, reach: Floats) -> Booleans:
    """Those beyond the first leap in their station's departures, taken in rising order."""
    order = np.lexsort((departure, station))
    rising, own = pd.Series(departure[order]), station[order]
    below = np.fmax(rising.groupby(own).shift(), reach[own])
    found = np.empty(len(order), bool)
    found[order] = (rising > LEAP * below).groupby(own).cummax()
    return found


def _in_long_runs(found: pd.DataFrame, slipped: Booleans, step: float) -> Booleans:
    """A run goes on over gaps and odd ratios, as long as they are shorter than a lasting one."""
    own = found[slipped]
    apart = own["time"].diff().dt.total_seconds() > LASTING_SLIP * step
    runs = own.groupby((apart | (own["station"].diff() != 0)).cumsum())
    lasting = np.zeros(len(found), bool)
    for _, run in runs:
        steps = (run["time"].iloc[-1] - run["time"].iloc[0]).total_seconds() / step
        if len(run) >= max(LASTING_SLIP, steps / 2):
            lasting[run.index[0] : run.index[-1] + 1] = True
    return lasting
