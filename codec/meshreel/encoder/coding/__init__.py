"""Texture pictures to AV1, in coding order."""
