"""The public functions that start and reopen runs.

Takes keywords as users write them. Hands on `Run`s and their tables.
"""
