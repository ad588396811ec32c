"""Generated footage with known truth: a hand-held turn around a Rubik's cube on a table.

Nothing here is shared with the codec's renderers, so that the two can check each other.
"""

from pathlib import Path

# Made by: python -m meshreel_samples generated_cube.mp4 --frames 240 --size 320x240
DEMO_CLIP = Path(__file__).with_name("generated_cube.mp4")
