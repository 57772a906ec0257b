"""What every stage shares: units, the clock, coordinates, arrays, notes and parallel tasks."""
