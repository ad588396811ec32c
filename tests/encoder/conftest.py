import pytest

import meshreel
from meshreel_samples.clip import CubeClip


@pytest.fixture(scope="session")
def encode_cube(tmp_path_factory):
    """Encodes one small generated clip with any settings, analysing it only once."""
    folder = tmp_path_factory.mktemp("rates")
    CubeClip(frames=33, size=(192, 144), degrees=30, noise=1).write(folder / "cube.y4m")

    def encode(**settings):
        settings = {"preset": "fast", "cache": folder / "cache", "overwrite": True} | settings
        report = meshreel.encode(folder / "cube.y4m", folder / "cube.reel", **settings)
        assert report.bytes == (folder / "cube.reel").stat().st_size
        return report

    encode.source, encode.reel = folder / "cube.y4m", folder / "cube.reel"
    return encode
