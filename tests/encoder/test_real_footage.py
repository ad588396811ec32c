"""One texture on real clips, with the fast preset. docs/results.md has the medium preset's figures."""

import pytest

import meshreel


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("clip", "size", "reached_db"),
    [("hotel", 15_000, 40.08), ("dino_turntable.mkv", 30_000, 30.88)],
)
def test_one_texture_draws_a_real_clip(shared, tmp_path, clip, size, reached_db):
    source, reel = shared / "footage" / clip, tmp_path / "out.reel"
    report = meshreel.encode(source, reel, mode="model", textures=1, size=size, preset="fast")
    assert (report.modelled_frames, report.texture_pictures) == (report.frames, 1)
    assert report.bytes <= size
    assert meshreel.compare(source, reel).psnr == pytest.approx(report.psnr, abs=0.01)
    assert report.psnr >= reached_db - 0.3
