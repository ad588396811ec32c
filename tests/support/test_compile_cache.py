import os
import subprocess
import sys

import pytest

CALLER = """
from meshreel.support.compiled import kernel
from toy.middle import relay

@kernel
def total(x):
    return relay(x)
"""
MIDDLE = """
from meshreel.support.compiled import inner_kernel
from toy.deep import (
    callee,
)

gain = callee.gain

@inner_kernel
def relay(x):
    return gain(x)
"""
CALLEE = """
from meshreel.support.compiled import inner_kernel

@inner_kernel
def gain(x):
    return 2 * x
"""
RUN = "from toy.caller import total; print(total(10), sum(total.stats.cache_hits.values()))"


@pytest.fixture
def toy(tmp_path):
    """A package whose kernel reaches, through a second file, a callee in a third."""
    files = {"__init__": "", "deep/__init__": "", "caller": CALLER, "middle": MIDDLE, "deep/callee": CALLEE}
    (tmp_path / "toy" / "deep").mkdir(parents=True)
    for name, text in files.items():
        (tmp_path / "toy" / f"{name}.py").write_text(text)
    return tmp_path / "toy"


def run(toy, prelude=""):
    """Return the kernel's result, and whether its code came from the cache."""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(toy.parent / "cache")}
    command = [sys.executable, "-B", "-c", prelude + RUN]
    result, hits = subprocess.check_output(command, cwd=toy.parent, env=environment, text=True).split()
    return int(result), hits == "1"


def test_a_kernel_is_compiled_again_when_a_callee_in_another_file_changes(toy):
    assert run(toy) == (20, False)
    (toy / "unrelated.py").write_text("")
    assert run(toy) == (20, True)
    (toy / "deep" / "callee.py").write_text(CALLEE.replace("2 * x", "3 * x"))
    assert run(toy) == (30, False)


def test_a_kernel_is_compiled_again_under_another_numba(toy):
    run(toy)
    assert run(toy, "import numba; numba.__version__ += '.post1'; ") == (20, False)
