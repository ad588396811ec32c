import numpy as np
import pytest
import trimesh
from turntable import SIZE, cameras_round, footage_of, mottled, photograph, surface

from meshreel.encoder.geometry.depth import DepthMap
from meshreel.encoder.geometry.planes import on_planes
from meshreel.encoder.geometry.reference_views import PinholeViews
from meshreel.encoder.geometry.subject.hull import drawn_by
from meshreel.scene.reel import Borders


def test_a_dent_in_a_floor_goes_and_a_ball_on_it_stays():
    ball = trimesh.creation.icosphere(2, radius=0.1)
    scene, cameras = (
        ball + trimesh.creation.box(bounds=[(-3, 0.1, -3), (3, 0.2, 3)]),
        cameras_round(3, 20, 50),
    )
    images = [photograph(scene, cameras[frame], mottled)[0] for frame in range(3)]
    views = PinholeViews(footage_of(images), cameras, Borders(), 10**6)
    truths = [drawn_by(matrix, surface(scene), SIZE).inverse_depth for matrix in views.matrices]
    maps = [
        DepthMap(matrix, truth.copy(), np.ones_like(truth), 0.01)
        for matrix, truth in zip(views.matrices, truths, strict=True)
    ]
    dent, on_ball = np.s_[100:116, 30:46], np.s_[60:84, 84:108]
    maps[1].inverse_depth[dent] *= 0.9
    mended = on_planes(maps, views, np.arange(3))[1].inverse_depth
    assert mended[dent] == pytest.approx(truths[1][dent], rel=0.005)
    assert mended[on_ball] == pytest.approx(truths[1][on_ball], rel=0.005)
