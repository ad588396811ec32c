"""Perspective cameras and points, and their adjustment to the reprojection error."""
