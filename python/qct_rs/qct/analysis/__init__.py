"""From trajectories to observables with errors. It needs no surface.

Takes a `Plan`, a `Binning` and the trajectory table, chunk by chunk. Hands on DataFrames.
"""
