"""Draw the posterior, and judge whether the sampler has converged.

In: a `Target` and its optima. Out: `posterior.Posterior`, and its draws in the form that ArviZ reads. Imports `search`
and `density`.
"""
