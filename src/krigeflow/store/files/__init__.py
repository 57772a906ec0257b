"""Results on disk. Nothing else in the library writes a file."""
