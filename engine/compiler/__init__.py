"""Turns a system of equations into machine code that solves many parameter sets at once. Internal.

The solver is written in ordinary Python on `lanes.Value`s. Running it once emits LLVM vector instructions, in which
each lane is one parameter set with its own time, step and status.
"""
