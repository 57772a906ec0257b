"""The sections that sum values over time: hours into days, and days into indicators."""
