"""A reader for each kind of input. `media.source` chooses among them."""
