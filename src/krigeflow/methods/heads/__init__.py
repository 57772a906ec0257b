"""The water table, as a surface smooth enough to have a gradient (Myers 2002, section 14.2).

    head(s, t) = plane(s) + lasting(s) + level(t) + tilt(t) · s + passing(s, t)

The wells' usual levels give the first two terms, and each round of readings the others.
"""
