"""`decode --fps` and `--scale` against frames that the generator can draw, but the encoder never saw."""

import cv2
import numpy as np
import pytest
from true_scene import CLIP, view_shot, write_shots

from meshreel.cli import run
from meshreel.media.source import open_source
from meshreel.metrics.psnr import measure_psnr
from meshreel.scene.video import Picture, Size


@pytest.fixture(params=["true model", "encoded"])
def sample(request, tmp_path):
    """A clip and its file. A failure on the encoded one alone is the encoder's, not the decoder's."""
    if request.param == "true model":
        return CLIP, write_shots(tmp_path / "true.reel", view_shot())
    encoded = request.getfixturevalue("encoded_cube")
    return encoded.clip, encoded.reel


def decoded(reel, folder, *flags):
    assert run(["decode", str(reel), "-o", str(folder / "out.y4m"), "-y", "--renderer", "cpu", *flags]) == 0
    with open_source(folder / "out.y4m") as video:
        return list(video)


def cross_fade(frames, time):
    earlier, share = int(time), time % 1
    pairs = zip(frames[earlier], frames[earlier + 1], strict=True)
    return Picture(*(cv2.addWeighted(a, 1 - share, b, share, 0) for a, b in pairs))


def psnr(truth, frames):
    return measure_psnr(truth, frames, frames[0].size).pooled


def test_frames_in_between_beat_a_cross_fade_of_the_sources_own_frames(sample, tmp_path):
    clip, reel = sample
    frames = decoded(reel, tmp_path, "--fps", "120")
    assert len(frames) == 4 * clip.frames
    between = [index for index in range(1, 4 * (clip.frames - 1), 5) if index % 4]
    truth = [clip.truth(index / 4) for index in between]
    filmed = [clip.frame(index) for index in range(clip.frames)]
    faded = psnr(truth, [cross_fade(filmed, index / 4) for index in between])
    drawn = psnr(truth, [frames[index] for index in between])
    print(f"in between {drawn:.2f} dB, cross-fade {faded:.2f} dB")
    assert drawn >= faded + 3


def test_twice_the_size_lines_up_with_the_truth_at_that_size(sample, tmp_path):
    (clip, reel), size = sample, Size(640, 480)
    large, small = (decoded(reel, tmp_path, "--scale", scale)[::8] for scale in "21")
    assert large[0].size == size
    truth = [clip.truth(frame, size) for frame in range(0, clip.frames, 8)]
    repeated = [Picture(*(plane.repeat(2, 0).repeat(2, 1) for plane in picture)) for picture in small]
    bicubic = [
        Picture(*(cv2.resize(p, None, fx=2, fy=2, interpolation=cv2.INTER_CUBIC) for p in f)) for f in small
    ]
    drawn = psnr(truth, large)
    print(f"drawn {drawn:.2f} dB, bicubic {psnr(truth, bicubic):.2f} dB")
    assert drawn > psnr(truth, repeated)
    assert drawn == pytest.approx(psnr(truth, bicubic), abs=1)
    for axis, shift in ((0, 1), (0, -1), (1, 1), (1, -1)):
        assert drawn > psnr(truth, [picture._replace(y=np.roll(picture.y, shift, axis)) for picture in large])
