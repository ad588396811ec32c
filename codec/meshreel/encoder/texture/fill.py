"""Values for texels that frames say little about, chosen to cost AV1 next to nothing."""

import cv2
import numpy as np

from meshreel.support.arrays import Floats, Samples
from meshreel.support.compiled import fast_kernel


def filled(plane: Samples, evidence: Floats) -> Samples:
    """Blend each texel with its surroundings, by push and pull. `evidence` 1 keeps half of its own value."""
    return np.clip(_pulled(plane.astype(np.float32), evidence) + 0.5, 0, 255).astype(np.uint8)


def _pulled(values: Floats, evidence: Floats) -> Floats:
    height, width = values.shape
    if max(height, width) <= 2:
        return values
    coarse_evidence = cv2.pyrDown(evidence) + np.float32(1e-12)
    coarse = _pulled(
        cv2.pyrDown(values * (evidence + np.float32(1e-12))) / coarse_evidence, 4 * coarse_evidence
    )
    around = cv2.pyrUp(coarse, dstsize=(width, height))
    return around + (values - around) * (evidence / (evidence + 1))


def smoothed_in_time(planes: list[Samples], weights: list[Floats], coupling: float) -> Samples:
    """Minimise each texel's weighted error plus `coupling` times its squared change between pictures."""
    stack = np.stack(planes)
    for row in range(stack.shape[1] if len(planes) > 1 else 0):
        stack[:, row] = _solve_chains(
            stack[:, row].copy(), np.array([w[row] for w in weights], np.float32), coupling
        )
    return stack


@fast_kernel
def _solve_chains(values: Samples, weights: Floats, coupling: float) -> Samples:
    """Thomas's algorithm down each column."""
    count, width = values.shape
    ratio, solution = np.zeros((count + 1, width)), np.zeros((count + 2, width))
    for k in range(count):
        links = coupling * ((k > 0) + (k < count - 1))
        for x in range(width):
            weight = weights[k, x] + 1e-6 * coupling
            pivot = weight + links - coupling * ratio[k, x]
            ratio[k + 1, x] = coupling / pivot
            solution[k + 1, x] = (weight * values[k, x] + coupling * solution[k, x]) / pivot
    for k in range(count, 0, -1):
        for x in range(width):
            solution[k, x] += ratio[k, x] * solution[k + 1, x]
            values[k - 1, x] = min(max(solution[k, x] + 0.5, 0.0), 255.0)
    return values
