"""Further measurements, made ready to inform the map."""
