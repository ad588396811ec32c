"""A modelled shot as a scene to look at, for the player, the report and the exporters."""
