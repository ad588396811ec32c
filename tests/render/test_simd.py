"""Kernels work sixteen pixels at a time: any width is drawn alike, and no access leaves its array."""

import os
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from flat_scenes import WALL, geometry, noise, same, walls

from meshreel.render.cpu import GeometryRenderer
from meshreel.render.resample import doubled_planes, stretch
from meshreel.render.simd import SIMD_WIDTH, counting, gather_two, load, store
from meshreel.scene.video import Size

SIZES = [Size(width, height) for width in (2, 4, 14, 16, 18, 30, 32, 34, 62, 66) for height in (2, 6)]


def doubled_down(plane):
    rows = np.pad(plane.astype(int), ((2, 3), (0, 0)), "edge")
    taps = sum(tap * rows[k : k + len(plane)] for k, tap in enumerate((2, -9, 39, 39, -9, 2)))
    pairs = np.stack([plane, ((taps + 32) >> 6).clip(0, 255)], axis=1)
    return np.vstack([pairs.reshape(-1, plane.shape[1]), plane[-1]])


def test_pictures_of_any_width_are_doubled():
    for size in SIZES:
        picture = noise(0, size)
        luma, *chroma = (doubled_down(doubled_down(plane).T).T for plane in picture)
        assert same(doubled_planes(picture), [np.pad(luma[:-2, :-2], (0, 2), "edge"), *chroma])


def test_pictures_of_any_width_are_drawn_unchanged():
    for size in SIZES:
        scene, picture = geometry(walls(WALL, (16, 9, 32, 30, 1)), [0, 2], picture_size=size), noise(0, size)
        assert same(GeometryRenderer(scene, [picture, picture]).draw(scene.cameras[1], 1, size), picture)


def test_stretching_any_width_three_times_keeps_every_third_pixel():
    for size in SIZES:
        picture = noise(0, size)
        assert np.array_equal(
            stretch(picture, Size(3 * size.width, 3 * size.height)).y[1::3, 1::3], picture.y
        )


@pytest.mark.thorough
def test_all_that_holds_with_bounds_checks_on_the_plainest_processor(tmp_path):
    folder = Path(__file__).parents[1] / "bitstream"
    tests = f"vars(__import__({__name__!r})) | vars(__import__('test_reference_kernels'))"
    code = f"[test() for name, test in ({tests}).items() if 'any_width' in name]"
    checked = {"NUMBA_BOUNDSCHECK": "1", "NUMBA_OPT": "0", "NUMBA_CACHE_DIR": str(tmp_path)}
    checked |= {"NUMBA_CPU_NAME": "generic"}
    environment = os.environ | checked | {"PYTHONPATH": os.pathsep.join([*sys.path, str(folder)])}
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_bounds_checks_see_simd():
    @numba.njit(boundscheck=True)
    def copy(source, read_at, fetch_at, written_at, result):
        upper, lower = gather_two(source, counting() + fetch_at, 1)
        store(result, written_at, load(source, read_at) + upper + lower)

    source, result = np.arange(SIMD_WIDTH + 4, dtype=np.uint8), np.zeros(SIMD_WIDTH, np.uint8)
    copy(source, 4, 0, 0, result)
    assert result.tolist() == [3 * lane + 5 for lane in range(SIMD_WIDTH)]
    for places in (5, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0), (0, 0, 1):
        with pytest.raises(IndexError):
            copy(source, *places, result)
