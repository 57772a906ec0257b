"""Checks of the measurements themselves."""
