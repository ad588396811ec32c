"""A modelled shot as a scene to look at: baking, free view, the player and the exporter."""
