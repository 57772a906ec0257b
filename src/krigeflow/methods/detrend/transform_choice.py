"""The transform that suits the data."""

from dataclasses import replace

import numpy as np

from krigeflow.config.detrend import DetrendSection
from krigeflow.core.arrays import Floats
from krigeflow.core.notes import Notes
from krigeflow.data.observations import Observations
from krigeflow.methods.detrend.bounds import MASS_AT_A_BOUND, is_signed, natural_bounds, stand_ins
from krigeflow.methods.detrend.inverse_distance import InverseDistance
from krigeflow.methods.detrend.odd_values import without_spikes
from krigeflow.methods.detrend.transform import Transform
from krigeflow.methods.detrend.wide_range import NOISE_BELOW_ZERO

notes = Notes("trend")

NAMED_POWERS = {"none": 1.0, "sqrt": 0.5, "log": 0.0}
# From mild to strong. Their inverses are whole powers, whose moments have closed forms.
POWERS = (1.0, 1 / 2, 1 / 3, 1 / 4, 0.0)
SCORED_VALUES = 6000
# A stronger transform extrapolates a heavier tail, so it has to earn its place.
WORTHWHILE_GAIN = 0.005


def choose_transform(data: Observations, section: DetrendSection) -> Transform:
    """The transform that the section names, or else the one that predicts best, with its bounds."""
    transform = _choose_power(data, section, *natural_bounds(data, section))
    for stand_in, bound in zip(transform.stand_ins, (transform.least, transform.most), strict=True):
        if stand_in is not None:
            notes.choice(
                "The many values of %g are taken as censored: the field may lie beyond, and is cut "
                "off there.",
                bound + 0.0,
            )
    return transform


def _choose_power(
    data: Observations, section: DetrendSection, nonnegative: bool, upper: float | None
) -> Transform:
    def with_power(power: float) -> Transform:
        shift = least_shift(data.value, power) if section.shift is None else section.shift
        plain = Transform(
            power, 0.0 if power == 1 else shift, nonnegative, section.bounds[0], upper
        )
        at_bounds = np.count_nonzero((data.value <= plain.least) | (data.value >= plain.most))
        if at_bounds / len(data) < MASS_AT_A_BOUND:
            return plain
        return replace(plain, stand_ins=stand_ins(plain.forward(data.value), *plain.latent_bounds))

    power = NAMED_POWERS.get(section.transform, section.power)
    if power is not None:
        transform = with_power(power)
        if transform.shift and section.shift is None:
            notes.choice(
                "Transform: %s, as the least value is %g.", transform.name, data.value.min()
            )
        return transform
    if section.transform == "auto" and -data.value.min() > NOISE_BELOW_ZERO * data.value.max():
        notes.choice(
            "No transform: the values lie well on both sides of zero, and so have no floor."
        )
        return with_power(1.0)
    if section.transform == "auto" and is_signed(data) and not nonnegative:
        notes.choice("No transform and no floor: zero is no limit to %s.", data.variable)
        return with_power(1.0)
    options = [with_power(power) for power in POWERS]
    scores = _held_out_scores(data, options)
    best = int(np.argmax(scores <= (1 + WORTHWHILE_GAIN) * scores.min()))
    notes.choice(
        "The scale is %s: the mildest of five to predict a left-out station about as well as any "
        "(CRPS %.3g by inverse distance, against %.3g untransformed).",
        "left untransformed" if best == 0 else f"that of a {options[best].name}",
        scores[best],
        scores[0],
    )
    return options[best]


def least_shift(values: Floats, power: float) -> float:
    """The least round number that keeps every value inside the transform's domain."""
    least = float(values.min())
    if least > 0 or (least == 0 and power > 0):
        return 0.0
    excess = values[values > least] - least
    needed = -least + (np.quantile(excess, 0.1) if power == 0 and len(excess) else 0.0) or 1.0
    unit = 10.0 ** np.floor(np.log10(needed))
    return max(float(f"{np.ceil(needed / unit) * unit:.3g}"), float(needed))


def _held_out_scores(data: Observations, options: list[Transform]) -> Floats:
    """Each transform's leave-station-out CRPS under inverse distance weighting, in data units.

    Errors are taken as Gaussian, with constant variance on the transformed scale.
    """
    rows = np.random.default_rng(0).choice(len(data), min(len(data), SCORED_VALUES), replace=False)
    values = without_spikes(data.value)
    predict, observed = InverseDistance.from_other_stations(data, rows), values[rows]
    scores = []
    for transform in options:
        transformed = transform.censored(values)[0]
        mean = predict(transformed)
        variance = np.mean((mean - transformed[rows]) ** 2, keepdims=True)
        scores.append(transform.crps(mean, variance, observed, nodes=16).mean())
    return np.array(scores)
