import os
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest

from meshreel.encoder.presets import PRESETS

# Every stage still runs, on less. Most of a short clip's time does not shrink with its length.
LIGHT_EFFORT = {
    "reference_views": 8,
    "depth_pixels": 8000,
    "subject_views": 12,
    "subject_pixels": 4000,
    "subject_voxels": 20_000,
    "vertices": 500,
    "refine_pixels": (10_000, 40_000),
    "refine_steps": 2,
    "refine_samples": 200_000,
    "polish_steps": 1,
}


def pytest_addoption(parser):
    parser.addoption("--thorough", action="store_true", help="add the slow cases, and encode at full effort")


def pytest_configure(config):
    if hasattr(config, "workerinput"):  # the workers fill the cores, and BLAS's idle threads spin
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_runtest_setup(item):
    if os.name == "nt" and item.get_closest_marker("unix"):
        pytest.skip("needs Unix")


def pytest_collection_modifyitems(config, items):
    """Leave the slow cases out, so that a skip always means that something is missing."""
    if not config.getoption("--thorough"):
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("thorough")])
        items[:] = [item for item in items if not item.get_closest_marker("thorough")]


@pytest.fixture(scope="module")
def light_effort(request):
    """Thin the presets' dense analysis, for tests of what the encoder does and not of how well."""
    with pytest.MonkeyPatch.context() as patch:
        if not request.config.getoption("--thorough"):
            for name, preset in PRESETS.items():
                patch.setitem(PRESETS, name, replace(preset, **LIGHT_EFFORT))
        yield


@pytest.fixture(scope="session")
def shared():
    """The folder of real footage and matrices, which is not ours to ship."""
    folder = os.environ.get("MESHREEL_SHARED")
    if not folder:
        pytest.skip("set MESHREEL_SHARED to the folder of real footage and matrices")
    return Path(folder)


@pytest.fixture(scope="session")
def encoded_cube(tmp_path_factory):
    """One real encode of a short generated clip, shared by all: `clip`, `source`, `reel`, `report`."""
    import meshreel
    from meshreel_samples.clip import CubeClip

    folder, clip = tmp_path_factory.mktemp("encoded_cube"), CubeClip(frames=40, size=(320, 240), degrees=80)
    source, reel = folder / "cube.y4m", folder / "cube.reel"
    clip.write(source)
    report = meshreel.encode(source, reel, mode="model", preset="fast")
    return SimpleNamespace(clip=clip, source=source, reel=reel, report=report)
