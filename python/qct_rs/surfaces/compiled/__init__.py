"""Fortran and C surfaces, built and then called in processes of their own.

Takes a source file or a shared library. Hands on a `Routine` for `ForeignSurface`.
"""
