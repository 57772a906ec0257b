"""The model of local plumes on a background, for wells. See docs/plume.md.

Each well is followed through time (`series`, `wells`). At any time, the wells' values are warped
(`warp`) and kriged (`snapshot`) under a covariance that fades away from the high ones (`layout`).
"""
