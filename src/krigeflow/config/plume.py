"""The `plume` section."""

from krigeflow.config.section import Section


class PlumeSection(Section):
    """What counts as the plume, and what to measure of it."""

    threshold: float | list[float]
    """The value, or values, above which a place is in the plume, in the data's units."""
