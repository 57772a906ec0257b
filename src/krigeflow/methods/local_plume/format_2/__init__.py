"""The plume model that format 2 stored. It is never fitted, and stays so that pinned cases hold.

log(value) is warped about the highest well of the time, and kriged about a clean level on axes
that magnify one source, through a few knots in time.
"""
