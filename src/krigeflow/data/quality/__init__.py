"""The gate for suspect values. `gate.py` runs the tests, each of which has a module."""
