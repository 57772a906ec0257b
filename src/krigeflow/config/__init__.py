"""The case file: one schema for validation, defaults and the reference."""
