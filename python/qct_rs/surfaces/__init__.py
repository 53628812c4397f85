"""Potential energy surfaces. `opening.surface` opens any of them."""
