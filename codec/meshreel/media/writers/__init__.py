"""Frames to files. `outputs` chooses the kind by the name."""
