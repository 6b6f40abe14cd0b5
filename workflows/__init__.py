"""The verbs: each checks its input, runs one analysis, and keeps its run folder. `lampfit` exports them."""
