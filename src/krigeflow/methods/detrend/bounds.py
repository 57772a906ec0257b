"""What a variable cannot pass, told from its unit and name, and the values that lie at a bound."""

import re

import numpy as np

from krigeflow.config.detrend import DetrendSection
from krigeflow.core.arrays import Floats
from krigeflow.core.notes import Notes
from krigeflow.data.observations import Observations
from krigeflow.errors import DataError
from krigeflow.kriging.truncation import Moments, truncated

notes = Notes("trend")

# With this share of the values at a bound, they are taken as censored there.
MASS_AT_A_BOUND = 0.05
TOBIT_ROUNDS = 200

_SIGNED_UNITS = re.compile(r"(°|deg(rees?)?[ _]?)[cf]|celsius|fahrenheit|degree_[cf]\w*|mv", re.I)
_SIGNED_NAMES = re.compile(r"temp(erature)?|tmax|tmin|tavg|t2m|dewpoint|anomaly|head|elevation")
_HUMIDITY = re.compile(r"rh|hurs|relh|humidity|humid|cloud")
_ANGLES = re.compile(r"°|deg(rees?)?([ _](true|north|compass))?|degrees compass", re.I)
_DIRECTIONS = re.compile(r"wd|wdir|winddir|winddirection|dir|direction|drct|ddvec|bearing|azimuth")


def natural_bounds(data: Observations, section: DetrendSection) -> tuple[bool, float | None]:
    """Whether the variable cannot be negative, and its upper bound if it has one."""
    nonnegative, (lower, upper) = section.nonnegative, section.bounds
    if nonnegative is None:
        nonnegative = lower is None and data.value.min() >= 0 and not is_signed(data)
    percent, highest = data.units in ("%", "percent"), data.value.max()
    humid = _named(data, _HUMIDITY) and (percent or not data.units)
    at_100 = percent and np.mean(data.value == 100) > 0.01
    # A humidity sensor reads a little over saturation.
    if upper is None and ((humid and 20 < highest <= 105) or (at_100 and highest == 100)):
        notes.choice("Estimates stay at or under 100%. `detrend.bounds` sets other limits.")
        return bool(nonnegative), 100.0
    if (lower is not None and data.value.max() <= lower) or (
        upper is not None and data.value.min() >= upper
    ):
        raise DataError("No value lies within detrend.bounds. Give them in the data's units.")
    return bool(nonnegative), upper


def is_signed(data: Observations) -> bool:
    """Whether zero is no limit, as for a temperature, whatever the stations happened to read."""
    if _SIGNED_UNITS.fullmatch(data.units):
        return True
    return _named(data, _SIGNED_NAMES) and data.units != "K"


def require_linear(data: Observations) -> None:
    """Refuse a direction, of which 359 and 1 would average to 180."""
    angle, values = _ANGLES.fullmatch(data.units), data.value
    if not ((angle or not data.units) and values.min() >= -180 and values.max() <= 360):
        return
    wraps = angle and np.ptp(values) > 300
    if wraps or (_named(data, _DIRECTIONS) and (angle or np.ptp(values) > 180)):
        raise DataError(
            f"{data.variable} is a direction, which cannot be kriged as a number: 359° and 1° "
            "would average to 180°. Map the two components instead, as a case each: u = -speed · "
            "sin(direction) and v = -speed · cos(direction)."
        )


def stand_ins(values: Floats, lower: float, upper: float) -> tuple[float | None, float | None]:
    """For each bound that holds many values, their mean had nothing stopped them there.

    All are on the transformed scale. It is that of the censored normal which fits best (Tobit).
    """
    beyond = [values <= lower, values >= upper]
    massed = [bool(MASS_AT_A_BOUND <= rows.mean() < 1) for rows in beyond]
    if not any(massed):
        return None, None
    filled, means = values.astype(float), [lower, upper]
    free = ~((beyond[0] & massed[0]) | (beyond[1] & massed[1]))
    count, first, second = len(values), filled[free].sum(), np.sum(filled[free] ** 2)
    mean, deviation = float(filled.mean()), float(filled.std())
    for _ in range(TOBIT_ROUNDS):
        sums = np.array([first, second])
        for side, (sign, bound) in enumerate(((-1, lower), (1, upper))):
            if massed[side]:
                # Mirrored, a value beyond the upper bound lies below it.
                gaussian = Moments(np.asarray(-sign * mean), np.asarray(deviation**2))
                cut, variance = truncated(gaussian, np.asarray(-sign * bound))
                means[side] = float(-sign * cut)
                sums += beyond[side].sum() * np.array([means[side], means[side] ** 2 + variance])
        mean, deviation = sums[0] / count, np.sqrt(sums[1] / count - (sums[0] / count) ** 2)
    return (means[0] if massed[0] else None), (means[1] if massed[1] else None)


def _named(data: Observations, pattern: re.Pattern[str]) -> bool:
    words = re.findall(r"[a-z0-9]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", data.variable).lower())
    return any(map(pattern.fullmatch, words))
