"""Parameters and observations become a log density.

In: a model, its `Bound` data and the options. Out: a `Problem`, and the `Target` that gives the log density of a batch
of points in unbounded space. Imports `data`.
"""
