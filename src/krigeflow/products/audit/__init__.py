"""Checks of the maps themselves, which held-out scores see only at stations and on average."""
