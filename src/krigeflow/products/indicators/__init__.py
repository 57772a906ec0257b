"""Means, percentiles and counts above a limit over a period, and the people exposed to them."""

from krigeflow.products.indicators.compliance import compliance_table
from krigeflow.products.indicators.held_out import held_out_coverage, with_coverage
from krigeflow.products.indicators.maps import IndicatorPlan, indicator_maps, map_periods

__all__ = [
    "IndicatorPlan",
    "compliance_table",
    "held_out_coverage",
    "indicator_maps",
    "map_periods",
    "with_coverage",
]
