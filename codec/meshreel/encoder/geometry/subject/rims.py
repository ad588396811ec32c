"""Pulling the subject's rim, as each view draws it, onto that view's outline."""

import cv2
import numpy as np

from meshreel.encoder.common.surface import sum_by, unit
from meshreel.encoder.geometry.agreement import Equations
from meshreel.encoder.geometry.subject.hull import STEPS_A_PIXEL, Outlines, drawn_by
from meshreel.scene.model import Surface
from meshreel.support.arrays import Floats, Ints
from meshreel.support.threads import parallel_map

OUTLIER_PX = 3.0
CROSS = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))


def add_rims(subject: Surface, outlines: Outlines, matrices: Floats, weight: float, sums: Equations) -> None:
    """Add, as the mean of one view, a squared error of `weight` for each pixel of rim and pixel of miss."""

    def rim(view: int) -> tuple[Ints, Floats, Floats, Floats]:
        raster, matrix = drawn_by(matrices[view], subject, outlines.size), matrices[view]
        drawn, distances = (raster.face >= 0).view(np.uint8), outlines.distances[view]
        y, x = (
            np.array(
                np.divmod(np.flatnonzero((drawn > cv2.erode(drawn, CROSS))[1:-1, 1:-1]), drawn.shape[1] - 2)
            )
            + 1
        )
        slopes = [
            distances[y + dy, x + dx].astype(float) - distances[y - dy, x - dx] for dy, dx in ((0, 1), (1, 0))
        ]
        outward, pixels = unit(np.column_stack(slopes)), np.column_stack([x, y, np.ones_like(x)])
        miss = -0.5 - distances[y, x] / STEPS_A_PIXEL  # a rim's pixel lies half inside
        face, inverse_depth = raster.face[y, x], raster.inverse_depth[y, x, None]
        speed = (
            outward @ matrix[:2, :3] - (outward * pixels[:, :2]).sum(axis=1)[:, None] * matrix[2, :3]
        ) * inverse_depth
        shares = np.einsum("nij,nj->ni", raster.weights[face], pixels) / inverse_depth
        return subject.faces[face], shares.clip(0, 1) / (1 + (miss[:, None] / OUTLIER_PX) ** 2), speed, miss

    corners, shares, speed, miss = map(
        np.concatenate, zip(*parallel_map(rim, range(len(matrices))), strict=True)
    )
    count = len(sums.edge_pull)
    for corner, share in zip(corners.T, shares.T * weight / len(matrices), strict=True):
        weighted = share[:, None] * speed
        sums.edge_pull[:] += sum_by(corner, weighted * miss[:, None], count)
        sums.edge_hessian[:] += sum_by(corner, weighted[:, :, None] * speed[:, None], count)
