"""Potential energy surfaces, one file for each form.

Takes a name, a file or a function (`opening.surface`). Hands on a `Surface`: energies as a function
of the three distances, and the kernel's version of it.
"""
