"""Gaps in a station's record, filled from its own relations with its neighbours.

No stationary model knows that one station follows a certain neighbour closely, or has a morning
peak of its own. The record does. See docs/gaps.md.
"""
