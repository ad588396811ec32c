"""A window that plays a `.reel` file, and lets the viewer leave the recorded camera."""

import os

os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")  # or importing pygame prints a greeting
