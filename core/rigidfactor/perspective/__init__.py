"""Rigid shape and motion under pinhole cameras."""
