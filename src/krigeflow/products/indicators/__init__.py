"""Means, percentiles and counts above a limit over a period, and the people exposed to them."""

from krigeflow.products.indicators.held_out import held_out_coverage, with_coverage
from krigeflow.products.indicators.maps import check_indicators, indicator_maps

__all__ = ["check_indicators", "held_out_coverage", "indicator_maps", "with_coverage"]
