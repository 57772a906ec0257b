"""The model of a local plume in clean ground, which takes the place of a stationary field.

log(value) is warped about the highest well of the time, and kriged about a clean level. See
docs/plume.md.
"""
