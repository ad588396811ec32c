"""Programs that some tests need, and that a user's machine may lack."""

import os
import shutil

import pytest


def missing(what):
    """Skip the test, except in CI, which installs everything."""
    (pytest.fail if os.environ.get("MESHREEL_REQUIRE_TOOLS") else pytest.skip)(f"missing: {what}")


def program(*names):
    """Return the path of the first of these programs that is installed."""
    return next(filter(None, map(shutil.which, names)), None) or missing(names[0])
