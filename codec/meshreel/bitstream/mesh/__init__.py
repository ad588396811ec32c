"""A mesh to bytes and back."""
