"""Model and data as a likelihood: estimates, posteriors, profiles, predictions, comparison and calibration.

Internal: use it through the verbs of `lampfit`.
"""
