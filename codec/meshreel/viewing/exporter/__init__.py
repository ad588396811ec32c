"""A modelled shot to files that other programs read."""
