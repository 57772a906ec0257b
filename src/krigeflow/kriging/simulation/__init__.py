"""Unconditional Gaussian fields on plain arrays."""
