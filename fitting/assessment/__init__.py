"""Say what the data tell.

In: the optima, and the posterior if there is one. Out: estimates with their statuses, predictive checks, and the
`Summary` with its verdict. Imports every earlier stage.
"""
