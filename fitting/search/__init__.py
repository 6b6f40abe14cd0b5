"""Find the optima.

In: a `Target`. Out: `multistart.Search`, with the distinct optima and where each start ended. Imports `density`.
`starts` and `ascent` search in lanes; `optimiser` finishes with lmfit.
"""
