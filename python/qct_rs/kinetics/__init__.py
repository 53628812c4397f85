"""Rate coefficients: mixtures of levels and thermal averages.

Takes trajectories or a statistical theory, and temperatures. Hands on tables of k(T).
"""
