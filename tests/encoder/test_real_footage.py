"""The one-texture figures of docs/results.md, on the clips that are quick to encode."""

import pytest
from depth import thorough

import meshreel


@pytest.mark.parametrize(
    ("clip", "size", "least_db"),
    [("hotel", 15_000, 30.0), thorough("dino_turntable.mkv", 30_000, 27.5)],
)
def test_one_texture_draws_a_real_clip(shared, tmp_path, clip, size, least_db):
    source, reel = shared / "footage" / clip, tmp_path / "out.reel"
    report = meshreel.encode(source, reel, mode="model", textures=1, size=size, preset="fast")
    assert (report.modelled_frames, report.texture_pictures) == (report.frames, 1)
    assert report.bytes <= size
    assert meshreel.compare(source, reel).psnr == pytest.approx(report.psnr, abs=0.01)
    assert report.psnr >= least_db
