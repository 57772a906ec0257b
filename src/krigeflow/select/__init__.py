"""Candidates fitted, validated and ranked."""

from krigeflow.select.entries import Entry, fit_entry, validate_entry
from krigeflow.select.ranking import choose

__all__ = ["Entry", "choose", "fit_entry", "validate_entry"]
