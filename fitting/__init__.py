"""Model and data as a likelihood, and all that is inferred from it. Internal: use the verbs of `lampfit`.

`fit.run_fit` runs the stages in order: `data`, `density`, `search`, `sampling`, `assessment`. Each may import only
those before it, and `analyses` works on the result.
"""
