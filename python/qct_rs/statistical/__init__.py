"""Statistical theories, which count states in place of running trajectories.

Takes a `System` or a model file. Hands on cross sections, in the columns that trajectories give.
"""
