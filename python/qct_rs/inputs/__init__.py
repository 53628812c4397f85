"""What people type and write: units, atoms, reactions, keywords and TOML files.

Takes text and loose values. Hands on checked numbers in atomic units, and a `Reaction`.
"""
