"""HLG and PQ to standard-range BT.709, with HDR's reference white near SDR's white (ITU-R BT.2408).

FFmpeg's scaler can do this too, but it either clips the highlights or shows white at about 60%.
"""

from functools import cache

import cv2
import numpy as np

from meshreel.support.arrays import Floats, Ints, Samples

PQ, HLG = 16, 18  # H.273 transfer codes
HDR_NAMES = {PQ: "PQ", HLG: "HLG"}
REFERENCE_WHITE_NITS = 203
HLG_PEAK_NITS, HLG_SYSTEM_GAMMA = 1000, 1.2
SDR_GAMMA = 2.4
KNEE = 0.6  # light up to this share of white is kept as it is; the rest is rolled off
BT2020_LUMA = np.array([[0.2627, 0.6780, 0.0593]])
BT709_FROM_BT2020 = np.array(
    [[1.6605, -0.5876, -0.0728], [-0.1246, 1.1329, -0.0083], [-0.0182, -0.1006, 1.1187]]
)


def tone_map(rgb16: Ints, transfer: int, *, wide_gamut: bool) -> Samples:
    """Return (height, width, 3) 16-bit HDR signals as 8-bit SDR ones."""
    light = _light_table(transfer)[rgb16]
    if transfer == HLG:
        light *= (cv2.transform(light, BT2020_LUMA) ** (HLG_SYSTEM_GAMMA - 1))[..., None]
        light *= HLG_PEAK_NITS / REFERENCE_WHITE_NITS
    if wide_gamut:
        light = np.maximum(cv2.transform(light, BT709_FROM_BT2020), 0)
    # Scaling all three channels alike keeps the hue of highlights.
    peak = np.maximum(np.maximum(light[..., 0], light[..., 1]), np.maximum(light[..., 2], KNEE))
    excess = (peak - KNEE) / (1 - KNEE)
    light *= ((KNEE + (1 - KNEE) * excess / (1 + excess)) / peak)[..., None]
    return cv2.convertScaleAbs(light ** (1 / SDR_GAMMA), alpha=255)


@cache
def _light_table(transfer: int) -> Floats:
    """Return the light of each 16-bit code, by BT.2100: the scene's for HLG, the screen's for PQ."""
    signal = np.linspace(0, 1, 2**16)
    if transfer == HLG:
        a, b, c = 0.17883277, 0.28466892, 0.55991073
        light = np.where(signal <= 0.5, signal**2 / 3, (np.exp((signal - c) / a) + b) / 12)
    else:
        m1, m2, c1, c2, c3 = 2610 / 16384, 2523 / 32, 3424 / 4096, 2413 / 128, 2392 / 128
        root = signal ** (1 / m2)
        light = 10_000 / REFERENCE_WHITE_NITS * (np.maximum(root - c1, 0) / (c2 - c3 * root)) ** (1 / m1)
    return light.astype(np.float32)
