"""Rigid shape and motion under affine cameras, with re-appearing features."""
