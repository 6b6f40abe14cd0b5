"""Tables become checked observations.

In: a model, tables and the user's `Columns`. Out: `binding.Bound`, with one `Series` for each observed column. Imports
no other stage.
"""
