"""What makes a grid of numbers a map: its place, its colours, and the stations on it."""
