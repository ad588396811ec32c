"""meshreel beside the block codecs, on the user's own footage."""
