"""The figures and totals of Bonnet, Larrégaray, Halvick and Rayez, computed again.

Takes a folder's name. Writes each figure there, with its numbers.
"""
