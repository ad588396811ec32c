import copy
import gc
import os
import pickle
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from types import SimpleNamespace

import pytest

from meshreel.bitstream.mesh.coder import read_mesh
from meshreel.encoder.presets import PRESETS
from meshreel.support.files import write_whole
from meshreel_samples.clip import CubeClip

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
# Workers take files in this order, and the rest after them, so that none ends on a long one. While the first
# compiles the encoder, the others drive a browser and do not compile it too.
LONGEST_FIRST = (
    "encoder/rate/",
    "web/",
    "encoder/test_",
    "viewing/",
    "tools/",
    "cli/",
    "samples/",
    "encoder/",
    "rigidfactor/",
)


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
    items.sort(key=place_in_order)


def pytest_collection_finish():
    """Every module of every test is loaded by now, and each full collection would walk through them all."""
    gc.freeze()
    gc.set_threshold(20_000)


def place_in_order(item):
    places = (place for place, start in enumerate(LONGEST_FIRST) if item.nodeid.startswith(f"tests/{start}"))
    return next(places, len(LONGEST_FIRST))


@pytest.fixture(scope="session", autouse=True)
def frames_cast_once():
    """Many tests film the same generated clip."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(CubeClip, "_exposure", lru_cache(200)(CubeClip._exposure))
        yield


parsed_mesh = lru_cache(16)(read_mesh)


@pytest.fixture(scope="module", autouse=True)
def meshes_parsed_once(request):
    """Many tests open the same file, whose mesh is slow to parse. Those of the parser do so every time."""
    with pytest.MonkeyPatch.context() as patch:
        if request.path.parent.name != "bitstream":
            patch.setattr(
                "meshreel.bitstream.shots.read_mesh",
                lambda data, *counts: copy.deepcopy(parsed_mesh(bytes(data), *counts)),
            )
        yield


@pytest.fixture(scope="module")
def few_looks(request):
    """Bake textures from fewer frames, for tests of what is exported and not of how well."""
    with pytest.MonkeyPatch.context() as patch:
        if not request.config.getoption("--thorough"):
            patch.setattr("meshreel.viewing.bake.LOOKS", 5)
        yield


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
def encoded_cube(request, tmp_path_factory):
    """One real encode of a short generated clip, shared by all: `clip`, `source`, `reel`, `report`."""
    import meshreel

    base = tmp_path_factory.getbasetemp()
    kept = (base.parent if hasattr(request.config, "workerinput") else base) / "encoded_cube.pickle"
    if kept.exists():  # another worker has made it
        return pickle.loads(kept.read_bytes())
    folder, clip = tmp_path_factory.mktemp("encoded_cube"), CubeClip(frames=40, size=(320, 240), degrees=80)
    source, reel = folder / "cube.y4m", folder / "cube.reel"
    clip.write(source)
    report = meshreel.encode(source, reel, mode="model", preset="fast")
    made = SimpleNamespace(clip=clip, source=source, reel=reel, report=report)
    write_whole(kept, pickle.dumps(made), overwrite=True)
    return made
