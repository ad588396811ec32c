"""The stages of `viewing.bake`."""
