"""A reaction on a surface: its diatoms, their levels, and capture between the fragments.

Takes a `Reaction` and a `Surface`. Hands on a `System`, from which trajectories and the statistical
theories both start.
"""
