"""Scenes to bytes and back. `bitstream_spec/` defines the format."""

from meshreel.bitstream.reel import Salvage, read_reel, salvage_reel, write_reel
from meshreel.bitstream.shots import shot_bytes
from meshreel.bitstream.summary import ShotSummary, Summary, summarize

__all__ = [
    "Salvage",
    "ShotSummary",
    "Summary",
    "read_reel",
    "salvage_reel",
    "shot_bytes",
    "summarize",
    "write_reel",
]
