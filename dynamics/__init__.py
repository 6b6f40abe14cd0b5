"""Equilibria, stability, control and management schedules. Internal: the verbs are in `workflows`."""
