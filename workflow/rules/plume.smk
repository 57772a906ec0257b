# Plume statistics.
