"""Runs under a pinned model that cost only what is new, and long records a month at a time."""
