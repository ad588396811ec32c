"""Outlines against a plain backdrop: one that never changes, and varies only smoothly across the frame."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import cv2
import numpy as np

from meshreel.support.arrays import Floats, Mask, Samples
from meshreel.support.threads import parallel_map

STILL_RANGE = 8
SMOOTH_RANGE = 3  # across three pixels, in the backdrop and in soft shadows
LEAST_RIM_SHARE = 0.8  # of the frame's rim, that must be backdrop
LEAST_CONTRAST, NOISE_SPREADS = 3.5, 5.0
EDGE_SHARE = 0.5  # of the contrast nearby, at which a blurred edge is taken to lie
DEEPEST_SHADOW, SHADOW_CHROMA = 0.45, 6
SPECK_SHARE, PINHOLE_SHARE = 0.01, 0.0005  # of the subject's area
PLATE_PIXELS = 12  # of the images, to one of the plate's


@dataclass(frozen=True)
class PlainBackdrop:
    plate: Samples  # (H, W, 3) as it would be without the subject
    contrast: float  # the least by which the subject differs from it
    inside: Mask

    def readings(self, images: list[Samples]) -> Iterator[list[Mask]]:
        """Yield masks of the subject in all images, from the boldest reading to the most cautious.

        One picture cannot tell a soft shadow from a pale side, nor a gap from a blown highlight.
        """
        bold, cautious = zip(*parallel_map(self._masks, images), strict=True)
        for masks, share in ((bold, PINHOLE_SHARE), (bold, 1), (cautious, 1)):
            yield list(parallel_map(partial(without_holes, largest_share=share), masks))

    def _masks(self, image: Samples) -> tuple[Mask, Mask]:
        """Return the subject without what may be its shadow, and with it."""
        smooth = cv2.GaussianBlur(image, (3, 3), 0.7)
        luma, blue, red = cv2.split(cv2.absdiff(smooth, self.plate))
        chroma = np.maximum(blue, red)
        contrast = np.maximum(luma, chroma)
        differs = (contrast > self.contrast) & self.inside
        blurred_edge = contrast < EDGE_SHARE * cv2.dilate(contrast, np.ones((5, 5)))
        shaded = (smooth[..., 0] <= self.plate[..., 0]) & (luma < DEEPEST_SHADOW * self.plate[..., 0])
        soft = shaded & (chroma < SHADOW_CHROMA) & (_range(smooth[..., 0]) <= SMOOTH_RANGE + 1)
        soft = _grown(~_grown(~(soft | ~differs), 2), 2)  # so that it cannot leak through a faint edge
        shadow = shaded & _grown(_joined_to(soft, ~differs) & differs, 1)
        bold, cautious = (
            without_specks(mask & ~(blurred_edge & _grown(~mask, 2))) for mask in (differs & ~shadow, differs)
        )
        return bold, cautious


def find_plain_backdrop(images: list[Samples], inside: Mask) -> PlainBackdrop | None:
    some = [cv2.blur(image, (3, 3)) for image in images[:: len(images) // 12 + 1]]
    mean = np.rint(sum(image.astype(np.float32) for image in some) / len(some)).astype(np.uint8)
    still = _largest(np.maximum.reduce(some) - np.minimum.reduce(some)) <= STILL_RANGE
    rim = inside & _grown(np.pad(~inside[1:-1, 1:-1], 1, constant_values=True), 6)
    # A vase is still as well, but its edge parts it from the rim.
    known = _joined_to(inside & ~_grown(~still | (_largest(_range(mean)) > SMOOTH_RANGE), 2), rim)
    if known[rim].mean() < LEAST_RIM_SHARE:
        return None
    plate = _spread(mean, known)
    misses = _largest(cv2.absdiff(cv2.GaussianBlur(images[0], (3, 3), 0.7), plate))[known]
    return PlainBackdrop(plate, max(LEAST_CONTRAST, NOISE_SPREADS * float(misses.mean())), inside)


def window_around(mask: Mask, margin: int) -> tuple[slice, slice]:
    """Return the part of the picture that holds the mask, with a margin of at least 1."""
    left, top, width, height = cv2.boundingRect(mask.view(np.uint8))
    return np.s_[max(top - margin, 0) : top + height + margin, max(left - margin, 0) : left + width + margin]


def without_specks(mask: Mask) -> Mask:
    window, result = window_around(mask, 2), mask.copy()
    _, regions, figures, _ = cv2.connectedComponentsWithStats(_grown(mask[window], 2).view(np.uint8))
    areas = figures[:, cv2.CC_STAT_AREA]
    result[window] &= (areas > SPECK_SHARE * areas[1:].sum()).take(regions.astype(int))
    return result


def without_holes(mask: Mask, largest_share: float) -> Mask:
    """Fill the holes that are smaller than a share of the mask's area."""
    window, result = window_around(mask, 1), mask.copy()
    _, regions, figures, _ = cv2.connectedComponentsWithStats(
        np.pad(~mask[window], 1, constant_values=True).view(np.uint8), connectivity=4
    )
    small = figures[:, cv2.CC_STAT_AREA] < largest_share * np.count_nonzero(mask)
    small[regions[0, 0]] = False
    result[window] |= small.take(regions[1:-1, 1:-1].astype(int))
    return result


def _spread(image: Samples, known: Mask) -> Samples:
    """Return the known part of a smooth image, carried across the rest."""
    height, width = known.shape
    size = width // PLATE_PIXELS + 1, height // PLATE_PIXELS + 1
    weighted = cv2.merge([image * known[..., None], known.view(np.uint8)]).astype(np.float32)
    small = cv2.resize(weighted, size, interpolation=cv2.INTER_AREA)
    sums: Floats = np.sum([cv2.GaussianBlur(small, (0, 0), 2.0**k) / 16**k for k in range(7)], axis=0)
    return np.rint(cv2.resize(sums[..., :3] / sums[..., 3:], (width, height))).astype(np.uint8)


def _largest(channels: Samples) -> Samples:
    return np.maximum(np.maximum(channels[..., 0], channels[..., 1]), channels[..., 2])


def _range(image: Samples) -> Samples:
    return cv2.morphologyEx(image, cv2.MORPH_GRADIENT, np.ones((3, 3)))


def _grown(mask: Mask, pixels: int) -> Mask:
    return cv2.dilate(mask.view(np.uint8), np.ones((2 * pixels + 1,) * 2)).view(bool)


def _joined_to(mask: Mask, seeds: Mask) -> Mask:
    count, regions = cv2.connectedComponents(mask.view(np.uint8), connectivity=4)
    return np.take(np.bincount(regions[seeds & mask], minlength=count) > 0, regions.astype(int))
