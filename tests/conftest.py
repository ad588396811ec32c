import os
from pathlib import Path
from types import SimpleNamespace

import pytest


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
    report = meshreel.encode(source, reel, mode="model")
    return SimpleNamespace(clip=clip, source=source, reel=reel, report=report)
