import cv2
import numpy as np
import pytest
from depth import thorough
from filmed import BACKDROP, FLOOR, SIZE, box, footage, orbit, shoot, standing, texture, turn_errors
from scipy.spatial.transform import Rotation

from benchmarks.cameras import opened
from meshreel.encoder.cameras.structure import reconstruct
from meshreel.scene.camera import WarpGain, project
from meshreel.support.errors import NoModelError
from meshreel.support.threads import limited_threads

TABLE = [FLOOR, *box()]
ARC = [orbit(angle) for angle in np.linspace(10, 60, 30)]


@pytest.fixture(scope="module")
def arc_frames():
    return [shoot(TABLE, pose) for pose in ARC]


@pytest.fixture(scope="module")
def arc(arc_frames):
    return reconstruct(footage(arc_frames))


def worst_turn(found, poses):
    return turn_errors(found.cameras.camera_from_world, poses).max()


def test_an_arc_gives_the_true_cameras_and_a_plain_lens(arc):
    assert arc.has_parallax
    assert worst_turn(arc, ARC) < 0.2
    assert arc.cameras.focal == pytest.approx(2.0, rel=0.02)
    assert not arc.cameras.warp_gain[:, [WarpGain.ZOOM, WarpGain.STRETCH]].any()
    assert arc.error_px < 0.3


def test_the_world_is_frame_zeros_at_a_median_depth_of_one(arc):
    depths = [
        project(arc.points[[point]], arc.cameras[frame], SIZE)[0, 2] for frame, point in arc.observations
    ]
    assert np.median(depths) == pytest.approx(1, abs=1e-3)
    assert np.allclose(arc.cameras.camera_from_world[0], np.eye(3, 4))


def test_points_project_onto_the_same_spot_of_the_scene_in_every_frame(arc, arc_frames):
    frames = arc.observations[:, 0]
    both = np.intersect1d(arc.observations[frames == 0, 1], arc.observations[frames == frames.max(), 1])

    def shades(frame, offset):
        seen = project(arc.points[both], arc.cameras[frame], SIZE)
        pixels = seen[:, :2] / seen[:, 2:] * SIZE.width / 2 + (np.array(SIZE) - 1) / 2 + offset
        return cv2.remap(arc_frames[frame], pixels[None].astype(np.float32), None, cv2.INTER_LINEAR)

    offsets = [(0, 0), (0.5, 0), (-0.5, 0), (0, 0.5), (0, -0.5)]
    differences = [np.median(np.abs(shades(0, 0) - shades(len(ARC) - 1, offset))) for offset in offsets]
    assert len(both) > 30
    assert np.argmin(differences) == 0


def test_the_result_is_the_same_at_any_thread_count(arc, arc_frames):
    with limited_threads(1):
        again = reconstruct(footage(arc_frames))
    assert np.array_equal(again.cameras.camera_from_world, arc.cameras.camera_from_world)
    assert np.array_equal(again.points, arc.points)


@pytest.mark.parametrize("effort", [0, 1])
def test_every_effort_finds_the_cameras_and_reports_progress(arc_frames, effort):
    calls = []
    found = reconstruct(footage(arc_frames), effort=effort, progress=lambda *call: calls.append(call))
    assert worst_turn(found, ARC) < 0.3
    assert {stage for stage, done, total in calls if done == total} == {"track", "cameras"}
    assert next(done for stage, done, _ in calls if stage == "cameras") == 0  # or tracking is charged for it


def test_a_full_turn_is_closed_by_merging():
    poses = [orbit(angle) for angle in np.linspace(0, 360, 73)]
    clip = footage([shoot(TABLE, pose) for pose in poses])
    closed, apart = reconstruct(clip), reconstruct(clip, merge=False)
    gaps = [np.linalg.norm(found.cameras.centres[-1]) for found in (closed, apart)]
    assert closed.merged_tracks > 100 and apart.merged_tracks == 0
    assert gaps[0] < min(1e-3, gaps[1])
    assert worst_turn(closed, poses) < 0.2


def test_a_spin_of_photographs_closes_despite_a_watermark_and_a_repeated_frame():
    poses = [orbit(angle) for angle in range(0, 361, 15)]
    frames = np.array([shoot(box(0.6), pose) for pose in poses])
    frames[:, 200:230, 10:100] = texture(9)[::3, ::3][:30, :90]
    found = reconstruct(footage(frames))
    assert (found.method, found.motion) == ("global", "equal steps")
    assert worst_turn(found, poses) < 0.1


def test_a_camera_that_leaves_the_circle_is_not_put_on_a_turntable():
    poses = [orbit(angle, tilt=25 + 0.5 * np.sin(angle)) for angle in range(0, 120, 6)]
    found = reconstruct(footage([shoot(TABLE, pose) for pose in poses]))
    assert found.motion == "free" and worst_turn(found, poses) < 0.2


@pytest.mark.parametrize("direction", [1, -1])
def test_a_long_lens_is_not_turned_inside_out(direction):
    poses = [orbit(direction * angle, distance=45) for angle in np.linspace(10, 60, 24)]
    found = reconstruct(footage([shoot(TABLE, pose, focal=30) for pose in poses]))
    assert worst_turn(found, poses) < 0.5
    assert 20 < found.cameras.focal < 45


def test_a_flat_scene_comes_out_flat():
    poses = [orbit(angle, tilt=50) for angle in np.linspace(0, 40, 24)]
    found = reconstruct(footage([shoot([FLOOR], pose) for pose in poses]))
    spread = np.linalg.svd(found.points - found.points.mean(axis=0), compute_uv=False)
    assert found.has_parallax and spread[2] < 0.02 * spread[1]
    assert worst_turn(found, poses) < 0.5


def test_forward_motion_is_found():
    poses = [standing((0.9, -0.1, z)) for z in np.linspace(-4.5, -3, 24)]
    found = reconstruct(footage([shoot([BACKDROP, *box()], pose) for pose in poses]))
    travel = found.cameras.centres[-1]
    assert found.has_parallax and travel[2] > 0.995 * np.linalg.norm(travel)


@pytest.mark.parametrize("degrees", [0, 20])
def test_a_pan_or_a_still_camera_only_turns(degrees):
    poses = [standing((0, 0, -2.5), angle - degrees / 2) for angle in np.linspace(0, degrees, 20)]
    found = reconstruct(footage([shoot([BACKDROP, *box()], pose) for pose in poses]))
    assert not found.has_parallax
    assert not found.cameras.camera_from_world[:, :, 3].any()
    assert np.allclose(np.linalg.norm(found.points, axis=1), 1)
    assert worst_turn(found, poses) < 0.1


def test_a_shot_that_pans_before_it_moves_has_parallax():
    poses = [standing((0, 0, -3), angle) for angle in np.linspace(-15, 0, 20)]
    poses += [standing((x, 0, -3)) for x in np.linspace(0, 0.5, 10)]
    found = reconstruct(footage([shoot([BACKDROP, *box()], pose) for pose in poses]))
    assert found.has_parallax and worst_turn(found, poses) < 0.3


def test_a_zoom_is_followed():
    focals = np.linspace(2, 2.6, len(ARC))
    found = reconstruct(footage([shoot(TABLE, pose, f) for pose, f in zip(ARC, focals, strict=True)]))
    assert np.allclose(
        found.cameras.focal * (1 + found.cameras.warp_gain[:, WarpGain.ZOOM]), focals, rtol=0.04
    )


def test_pixels_that_are_not_square_are_found():
    poses = [orbit(10 + 50 * t, tilt=15 + 25 * t) for t in np.linspace(0, 1, 24)]
    found = reconstruct(footage([shoot(TABLE, pose, stretch=0.2) for pose in poses]))
    assert found.cameras.warp_gain[:, WarpGain.STRETCH] == pytest.approx(0.2, abs=0.02)


def test_a_logo_and_black_bars_are_no_part_of_the_scene(arc_frames):
    frames = np.array(arc_frames)
    frames[:, 30:90, 220:310] = texture(9)[::3, ::3][:60, :90]
    frames[:, :20] = frames[:, -20:] = 16
    found = reconstruct(footage(frames))
    seen = project(found.points[found.observations[found.observations[:, 0] == 0, 1]], found.cameras[0], SIZE)
    x, y = (seen[:, :2] / seen[:, 2:] * SIZE.width / 2 + np.array(SIZE) / 2).T
    assert not ((x > 228) & (x < 302) & (y > 38) & (y < 82)).any()
    assert worst_turn(found, ARC) < 0.3


def test_blur_exposure_swings_and_repeated_frames_keep_their_poses(arc_frames):
    order = np.sort(np.r_[: len(ARC), 5, 5, 20])
    frames = [arc_frames[f] * (0.8 + 0.2 * np.cos(f)) for f in order]
    frames[12:14] = [cv2.blur(frame, (9, 3)) for frame in frames[12:14]]
    assert worst_turn(reconstruct(footage(frames)), [ARC[f] for f in order]) < 0.5


def test_frames_with_nothing_to_track_get_a_pose_between_their_neighbours(arc_frames):
    frames = np.array(arc_frames)
    frames[:2] = frames[17:19] = 110
    poses = reconstruct(footage(frames)).cameras.camera_from_world
    assert np.allclose(poses[:2], poses[2])
    assert turn_errors(poses[2:], ARC[2:]).max() < 0.5  # loop closing bridges the gap


@pytest.mark.filterwarnings("error")
def test_a_short_run_that_nothing_ties_to_the_rest_is_laid_beside_it(arc_frames):
    other = [shoot(TABLE, orbit(angle), seed=7) for angle in (200, 204)]
    found = reconstruct(footage([*arc_frames[::3], *other]))
    assert np.isfinite(found.points).all()
    assert turn_errors(found.cameras.camera_from_world[:10], ARC[::3]).max() < 0.3


def test_a_scene_that_ripples_is_refused():
    y, x = np.mgrid[:240, :320].astype(np.float32)
    waves = [
        (x + 30 + 14 * np.sin(y / 25 + t), y + 30 + 14 * np.sin(x / 30 - t)) for t in np.arange(0, 6, 0.25)
    ]
    frames = [cv2.remap(texture(0), *np.float32(wave), cv2.INTER_LINEAR) for wave in waves]
    with pytest.raises(NoModelError, match="no rigid scene"):
        reconstruct(footage(frames))


def test_two_frames_are_enough(arc_frames):
    found = reconstruct(footage(arc_frames[0:4:3]))
    assert len(found.cameras) == 2 and found.error_px < 0.3


@pytest.mark.parametrize(
    ("lumas", "noise", "cause"),
    [
        (np.full((10, 240, 320), 120.0), 2, "too little texture"),
        (np.zeros((10, 240, 320)), 0, "too little texture"),
        (np.full((10, 240, 320), 120.0), 40, "too little texture"),
        (np.full((5, 2, 640), 120.0), 40, "too little texture"),
        (np.full((5, 2, 2), 120.0), 2, "too little texture"),
        ([texture(0)], 1, "too few frames"),
    ],
    ids=["blank wall", "black", "snow", "a strip", "four pixels", "one frame"],
)
def test_footage_with_no_model_is_refused_with_its_cause(lumas, noise, cause):
    with pytest.raises(NoModelError, match=cause):
        reconstruct(footage(lumas, noise))


@pytest.mark.parametrize(("clip", "slack"), [("dino_turntable.mkv", 0.13), thorough("spin_brogue", 0.5)])
def test_a_real_turntable_steps_by_ten_degrees_all_the_way_round(shared, clip, slack):
    with opened(shared / "footage" / clip) as (frames, _):
        found = reconstruct(frames)
    turns = found.cameras.camera_from_world[:, :, :3]
    steps = np.degrees(Rotation.from_matrix(np.roll(turns, -1, axis=0) @ turns.mT).magnitude())
    assert found.method == "global" and found.merged_tracks > 100
    assert np.abs(steps - 10).max() < slack
