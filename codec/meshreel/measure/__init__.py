"""Decoded frames against their source, and meshreel against other codecs."""
