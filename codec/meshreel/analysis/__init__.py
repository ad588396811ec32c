"""Frames to scene, a file a stage."""
