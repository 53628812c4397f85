"""Saved runs. `docs/format.md` describes the files."""
