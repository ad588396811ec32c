"""Cameras to a mesh: reference views, depth, fusion, decimation, refinement."""
