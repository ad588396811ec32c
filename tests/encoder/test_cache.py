import pickle
from importlib import import_module
from pathlib import Path

import pytest

import meshreel
from meshreel.encoder.cache import AnalysisCache, Finding
from meshreel.encoder.presets import PRESETS
from meshreel.support import sources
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


@pytest.mark.parametrize(
    ("module", "matters"),
    [
        ("meshreel.encoder.shots", True),
        ("meshreel.encoder.cameras.patches", True),
        ("meshreel.encoder.geometry.fusion", True),
        ("meshreel.render.raster", True),
        ("rigidfactor.lowrank.varpro", True),
        ("rigidfactor.bundle.kernels", True),
        ("meshreel.encoder.rate.goal", False),
    ],
)
def test_a_change_to_the_analysis_code_outdates_the_cache(tmp_path, monkeypatch, module, matters):
    def cache():
        return AnalysisCache(tmp_path, "frames", PRESETS["fast"])

    cache().store([Finding(range(3), None, "a reason")])
    edited, read = Path(import_module(module).__file__), sources._source
    monkeypatch.setattr(sources, "_source", lambda file: read(file) + b"#" * (file == edited))
    monkeypatch.setattr("meshreel.encoder.cache.source_digest", sources.source_digest.__wrapped__)
    assert (cache().load(3) is None) == matters
