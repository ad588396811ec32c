"""Choosing what to store, so that every byte buys the same picture error."""
