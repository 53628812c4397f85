"""Phase space theory."""
