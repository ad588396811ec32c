"""The start from the paper's appendix: complete blocks of the matrix, factorized and joined."""

from collections.abc import Iterator

import numpy as np

from rigidfactor.bundle.kernels import Array
from rigidfactor.bundle.model import Observations
from rigidfactor.errors import TooFewObservationsError
from rigidfactor.lowrank.factors import truncated_svd
from rigidfactor.perspective.factorization.projective import Projective, factorize_projective

BLOCK_VIEWS = 8
LEAST_BLOCK_TRACKS = 12
BLOCK_TRACKS = 60
BLOCK_DEPTH_WEIGHTS = (0.05, 0.01, 0.003, 0.001, 0.001)
SCALE_STIFFNESS = 1e-3  # keeps scales equal where the views leave them open


def subspace_cameras(seen: Observations, view_count: int, least_scale: float) -> Array:
    """Return (V, 3, 4) cameras: factors of complete blocks, joined over the views that they share."""
    cameras, placed = np.zeros((view_count, 3, 4)), 0
    for first, block in _complete_blocks(seen, view_count):
        own = _factorized(block, least_scale).cameras
        if placed:
            own = _joined(own, cameras[first:placed])
        cameras[placed : first + len(own)] = own[placed - first :]
        placed = first + len(own)
    return cameras


def _complete_blocks(seen: Observations, view_count: int) -> Iterator[tuple[int, Array]]:
    """Yield runs of views that overlap: the first view, and the (tracks, views, 2) that last through."""
    ends = np.flatnonzero(np.append((np.diff(seen.point) != 0) | (np.diff(seen.view) != 1), True))
    rows = np.arange(len(seen))
    lasting = ends[np.searchsorted(ends, rows)] - rows + 1  # in views, from each observation on
    by_view = seen.rows_by_view(view_count)
    first = placed = 0
    while placed < view_count:
        own = by_view[first]
        usual = np.sort(lasting[own])[::-1][: max(LEAST_BLOCK_TRACKS, len(own) // 2)].min(initial=BLOCK_VIEWS)
        views = max(int(usual), placed - first + 1, 3)
        own = own[lasting[own] >= views]
        if len(own) < LEAST_BLOCK_TRACKS:
            if first >= placed - 2:
                raise TooFewObservationsError(f"too few tracks last through view {first + 1}")
            first += 1
            continue
        own = own[:: 1 + len(own) // BLOCK_TRACKS]
        yield first, seen.xy[own[:, None] + np.arange(views)]
        placed = first + views
        first = placed - max(2, views // 2)


def _factorized(block: Array, least_scale: float) -> Projective:
    """The SVD gives affine cameras, from which perspective is a few steps away."""
    tracks, views = block.shape[:2]
    cameras = np.zeros((views, 3, 4))
    cameras[:, :2] = truncated_svd(block.reshape(tracks, -1).T, 4, affine=True)[0].reshape(-1, 2, 4)
    cameras[:, 2, 3] = 1
    seen = Observations(
        np.tile(np.arange(views), tracks), np.repeat(np.arange(tracks), views), block.reshape(-1, 2)
    )
    return factorize_projective(seen, cameras, least_scale, BLOCK_DEPTH_WEIGHTS)


def _joined(cameras: Array, target: Array) -> Array:
    """Return a block's cameras times the paper's N, which takes the first of them nearest to `target`.

    Least squares would shrink the weakest axis at every join, until a long path had none left. So N is the
    orthogonal matrix between the whitened rows. Each camera's scale is free, and is matched first.
    """
    own, own_sizes, own_axes = np.linalg.svd(cameras[: len(target)].reshape(-1, 4), full_matrices=False)
    scales = _matching_scales(own, target)
    other, sizes, axes = np.linalg.svd((scales[:, None, None] * target).reshape(-1, 4), full_matrices=False)
    u, _, vt = np.linalg.svd(own.T @ other)
    return cameras @ (own_axes.T / own_sizes) @ u @ vt @ (sizes[:, None] * axes)


def _matching_scales(basis: Array, cameras: Array) -> Array:
    """Return the scales, the last of them 1, that bring the cameras nearest to the span of `basis`."""
    count = len(cameras)
    white = np.linalg.qr(cameras.reshape(-1, 4))[0]
    alone = np.repeat(np.eye(count), 3, axis=1)[:, :, None] * white  # each camera's rows, among zeros
    misses = (alone - basis @ (basis.T @ alone)).reshape(count, -1)
    scales = np.linalg.solve(misses @ misses.T + SCALE_STIFFNESS * np.eye(count), np.ones(count))
    return scales / scales[-1]
