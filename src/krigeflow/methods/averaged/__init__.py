"""Kriging from values that are means over spans of time, screens or areas.

The stationary method hands over to it. Its covariance is that of the field at a point and an
instant, and every value enters with that covariance averaged over its own support.
"""
