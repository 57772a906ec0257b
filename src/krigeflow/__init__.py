"""Space-time kriging of monitoring data."""
