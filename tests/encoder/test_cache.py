import pickle
from pathlib import Path

import pytest

import meshreel
from meshreel_samples.clip import CubeClip

pytestmark = pytest.mark.usefixtures("light_effort")


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def encode(folder, name):
    """Return the file, and whether the clip was analysed."""
    source, reel = folder / f"{name}.y4m", folder / "out.reel"
    settings = {"mode": "model", "preset": "fast", "textures": 2, "overwrite": True}
    report = meshreel.encode(source, reel, cache=folder / name, **settings)
    return reel.read_bytes(), "track" in report.stage_seconds


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cache")
    for name, degrees in (("one", 12), ("other", 14)):
        CubeClip(frames=8, size=(160, 120), degrees=degrees).write(folder / f"{name}.y4m")
    return folder


@pytest.fixture(scope="module")
def fresh(folder):
    encode(folder, "other")
    data, analysed = encode(folder, "one")
    assert analysed
    return data


def test_a_cache_skips_the_analysis_and_changes_nothing(folder, fresh):
    assert encode(folder, "one") == (fresh, False)


@pytest.mark.parametrize("harm", ["cut", "flipped", "foreign", "pickle"])
def test_a_bad_cache_is_rebuilt(folder, fresh, harm):
    (file,), (foreign,) = (folder / "one").iterdir(), (folder / "other").iterdir()
    data = file.read_bytes()
    harmed = {
        "cut": data[: len(data) // 2],
        "flipped": data[:5000] + bytes([data[5000] ^ 1]) + data[5001:],
        "foreign": foreign.read_bytes(),
        "pickle": pickle.dumps(Trap(folder / "sprung")),
    }
    file.write_bytes(harmed[harm])
    assert encode(folder, "one") == (fresh, True)
    assert not (folder / "sprung").exists()
    assert not encode(folder, "one")[1]


def test_a_changed_input_is_analysed_again(folder, fresh):
    source = folder / "other.y4m"
    source.write_bytes((folder / "one.y4m").read_bytes())
    assert encode(folder, "other") == (fresh, True)
    max((folder / "other").iterdir(), key=lambda file: file.stat().st_mtime).unlink()
