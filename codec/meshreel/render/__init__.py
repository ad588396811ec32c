"""Scene to frames."""
