"""The keys of a case that a trend, a fit and a prediction depend on."""

from krigeflow.config.kriging import KrigingMethod


def within(section: str, *names: str) -> list[str]:
    return [f"{section}.{name}" for name in names]


TREND_KEYS = [
    *("detrend", "kriging.drift", "validation.purpose", "validation.latest_values"),
    *within("model", "distance_axes", "pinned", "local_plume", "ceiling", "background"),
]
FIT_KEYS = [
    *(*TREND_KEYS, "seed", "variogram"),
    *within("model", "method", "weights", "plugins", "variance"),
]
PREDICTION_KEYS = [*FIT_KEYS, *within("kriging", *KrigingMethod.model_fields, "lead")]
