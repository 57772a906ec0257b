"""The text of cells as numbers, dates, zones, units and flags."""
