"""Further measurements, brought in as an update to any method's predictions.

Each variable is split into bands of time: its stations' levels, a slow part and a fast part. Each
band has a linear model of coregionalisation in space. What cokriging adds to kriging under that
model is passed on to the chosen model, which keeps its own trend and its memory of time.
"""
