"""Colours for what no frame showed, and for the gutters between charts."""

import cv2
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, laplacian
from scipy.sparse.linalg import splu

from meshreel.render.raster import Raster
from meshreel.support.arrays import Floats, Ints, Mask, Samples
from meshreel.support.compiled import fast_kernel

UNSEEN_GREY = 128
SAMPLED_TEXELS = 2
EVENNESS = (
    0.5  # how hard an unseen vertex is drawn to the mean colour round its patch, beside one neighbour's pull
)


def with_unseen_filled(colours: Samples, certainty: Floats, texels: Raster, faces: Ints) -> Samples:
    """Return the atlas. Where `certainty` is below 1, colours give way to those that spread over the mesh."""
    some = np.s_[::SAMPLED_TEXELS, ::SAMPLED_TEXELS]
    owners, sure = texels.face[some].ravel() + 1, certainty[some].ravel()
    parts = *(sure * colours[some].reshape(-1, 3).T), sure, np.ones(len(sure))
    to_vertices = sparse.csr_array((np.ones(faces.size), (faces.ravel(), np.arange(len(faces)).repeat(3))))
    sums = to_vertices @ np.column_stack([np.bincount(owners, part, len(faces) + 1)[1:] for part in parts])
    at_vertices = _diffused(
        sums[:, :3] / (sums[:, 3:4] + 1e-9), sums[:, 3] > 0.5 * sums[:, 4] + 1e-9, faces, len(sums)
    )
    _blend_in(at_vertices[faces].transpose(0, 2, 1) @ texels.weights, texels.face, certainty, colours)
    return spread(colours, texels.face >= 0)


@fast_kernel
def _blend_in(planes: Floats, owners: Ints, certainty: Floats, colours: Samples) -> None:
    for v in range(owners.shape[0]):
        for u in range(owners.shape[1]):
            face, sure = owners[v, u], certainty[v, u]
            for k in range(3 if face >= 0 and sure < 1 else 0):
                guess = planes[face, k, 0] * u + planes[face, k, 1] * v + planes[face, k, 2]
                colours[v, u, k] = min(max(guess + sure * (colours[v, u, k] - guess) + 0.5, 0), 255)


def _diffused(colours: Floats, known: Mask, faces: Ints, count: int) -> Floats:
    if known.all() or not known.any():
        return colours if known.any() else np.full_like(colours, UNSEEN_GREY)
    links = sparse.csr_array(
        (np.ones(faces.size), (faces.ravel(), np.roll(faces, 1, axis=1).ravel())), (count, count)
    )
    links = (links + links.T).sign()
    rim_sums = links[~known][:, known] @ np.column_stack([colours[known], np.ones(known.sum())])
    patch = connected_components(links[~known][:, ~known], directed=False)[1]
    totals = np.column_stack([np.bincount(patch, part) for part in rim_sums.T]) + 1e-3 * np.append(
        colours[known].mean(axis=0), 1
    )
    system = sparse.csr_array(laplacian(links))[~known][:, ~known] + EVENNESS * sparse.eye_array(len(patch))
    colours[~known] = splu(system.tocsc()).solve(
        rim_sums[:, :3] + EVENNESS * (totals[:, :3] / totals[:, 3:])[patch]
    )
    return colours


def spread(picture: Samples, known: Mask) -> Samples:
    """Give every other sample the colour of the nearest known one."""
    if not known.any():
        return np.full_like(picture, UNSEEN_GREY)
    _, nearest = cv2.distanceTransformWithLabels(
        (~known).view(np.uint8), cv2.DIST_L2, 3, labelType=cv2.DIST_LABEL_PIXEL
    )
    return picture.reshape(-1, 3).take(np.flatnonzero(known).take(nearest.astype(int) - 1), axis=0)
