"""Every method that applies to one case, side by side.

Takes runs, statistical theories and a user's own cross sections. Hands on one table and a verdict.
"""
