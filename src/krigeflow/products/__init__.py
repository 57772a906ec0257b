"""What is made from a posterior: maps, plume statistics and indicators; and trends."""
