"""Deriving what the user left open: the start distance, the step, the table and the range of J.

Takes a `System` and `Settings`, and runs a few trajectories of fixed seed. Hands on a `Plan`, and
the `Ensemble` that it defines.
"""
