"""Slow cases that repeat a quick one at other values. They run with `--thorough`."""

import pytest


def thorough(*values):
    return pytest.param(*values, marks=pytest.mark.thorough)
