"""A case file run through the library, and two folders of results set side by side."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import krigeflow
from krigeflow.config.settings import Settings
from krigeflow.pipeline.case_files import load_case

TABLES = (
    *("selection", "held_out", "trends", "points", "plume", "regions", "network", "quality"),
    *("compliance", "region_periods", "region_days", "flow", "discharge"),
)
DATASETS = (
    *("variogram", "field", "plume_field", "time_above"),
    *("filled", "indicators", "new_station", "flow_field"),
)
CLOSE = {"rtol": 1e-6, "atol": 1e-9}


def analysed(case_file):
    """As a user would who had the file's keys in a notebook."""
    case = load_case(case_file)
    keys = case.data.model_dump(mode="json", exclude_defaults=True)
    data = krigeflow.read(**keys, covariates=[n for n in case.covariates if _has_column(case, n)])
    return krigeflow.analyse(
        data,
        secondary={
            n: own.model_dump(mode="json", exclude_defaults=True)
            for n, own in case.secondary.items()
        },
        flow=case.flow and case.flow.model_dump(mode="json", exclude_defaults=True),
        **case.model_dump(mode="json", include=set(Settings.model_fields)),
    )


def assert_same_results(first, second):
    for name in TABLES + DATASETS:
        one, other = getattr(first, name), getattr(second, name)
        assert (one is None) == (other is None), name
        if isinstance(one, pd.DataFrame):
            pd.testing.assert_frame_equal(one, other, obj=name, **CLOSE)
        elif one is not None:
            xr.testing.assert_allclose(one, other, **CLOSE)
    np.testing.assert_allclose(first.residuals.value, second.residuals.value, **CLOSE)
    for name in ("validation", "outlook", "plume_summary", "audit"):
        assert flat(getattr(first, name)) == pytest.approx(flat(getattr(second, name))), name
    assert flat(first.model.stored) == pytest.approx(flat(second.model.stored))
    assert set(first.warnings) == set(second.warnings)


def flat(tree, path=""):
    """Its leaves by their paths, less any provenance."""
    if not isinstance(tree, dict | list):
        return {path: tree}
    parts = tree.items() if isinstance(tree, dict) else enumerate(tree)
    each = [flat(part, f"{path}.{key}") for key, part in parts if key != "provenance"]
    return {key: leaf for own in each for key, leaf in own.items()}


def _has_column(case, name):
    if name not in case.rasters:
        return True
    try:
        krigeflow.read(
            **case.data.model_dump(mode="json", exclude_defaults=True), covariates=[name]
        )
    except krigeflow.DataError:
        return False
    return True
