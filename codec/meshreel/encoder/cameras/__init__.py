"""Frames to a camera each: tracking, key frames, factorization, re-appearance."""
