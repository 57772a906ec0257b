"""Whether each station's values rise or fall, from the measurements alone."""

from krigeflow.products.trends.table import SIGNIFICANCE, station_trends

__all__ = ["SIGNIFICANCE", "station_trends"]
