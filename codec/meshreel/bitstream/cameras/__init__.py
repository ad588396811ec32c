"""A camera path to bytes and back."""
