import av
import cv2
import numpy as np
import pytest
from click.testing import CliRunner

from meshreel_samples import DEMO_CLIP
from meshreel_samples.__main__ import main
from meshreel_samples.clip import FOCAL, CubeClip

SMALL = CubeClip(frames=24, size=(160, 120))


def test_noise_has_the_stated_spread_on_every_plane():
    for noisy, clean in zip(SMALL.frame(3), SMALL.truth(3), strict=True):
        assert np.std(noisy.astype(float) - clean) == pytest.approx(2, abs=0.12)


def test_the_mean_frame_is_a_poor_guess():
    frames = np.array([np.concatenate([plane.ravel() for plane in SMALL.frame(i)]) for i in range(24)])
    assert 10 * np.log10(255**2 / frames.var(axis=0).mean()) < 20


def test_true_cameras_and_depth_carry_one_frame_onto_another():
    clip, width, height = CubeClip(frames=120), 640, 480
    lens = np.array([[FOCAL * 320, 0, 319.5], [0, FOCAL * 320, 239.5], [0, 0, 1]])
    rows, columns = np.mgrid[:height, :width]
    rays = np.dstack([columns, rows, np.ones_like(rows)]) @ np.linalg.inv(lens).T
    first, second = clip.camera_from_world(10), clip.camera_from_world(11.5)
    world = (rays * clip.depth(10)[..., None] - first[:, 3]) @ first[:, :3]
    seen = (world @ second[:, :3].T + second[:, 3]) @ lens.T
    positions = (seen[..., :2] / seen[..., 2:]).astype(np.float32)
    carried = cv2.remap(clip.truth(11.5).y, positions, None, cv2.INTER_CUBIC)
    assert np.percentile(cv2.absdiff(carried, clip.truth(10).y), 80) <= 1
    assert np.percentile(cv2.absdiff(clip.truth(11.5).y, clip.truth(10).y), 80) > 10


def test_a_written_y4m_holds_the_frames_untouched(tmp_path):
    path = tmp_path / "cube.y4m"
    arguments = [str(path), "--frames", "3", "--size", "64x48"]
    assert CliRunner().invoke(main, arguments).exit_code == 0
    with av.open(str(path)) as container:
        frames = [frame.to_ndarray()[:48] for frame in container.decode(video=0)]
    assert np.array_equal(frames, [CubeClip(3, (64, 48)).frame(i).y for i in range(3)])
    assert "exists" in CliRunner().invoke(main, arguments).output


def test_the_demo_clip_is_small_labelled_and_this_generators():
    assert DEMO_CLIP.stat().st_size < 500_000
    with av.open(str(DEMO_CLIP)) as container:
        assert "Generated" in container.metadata["title"]
        first = next(container.decode(video=0)).to_ndarray()[:240]
    assert cv2.PSNR(first, CubeClip(240, (320, 240)).truth(0).y) > 35
