"""The frames whose cameras are solved together with the points."""

import numpy as np

from meshreel.support.arrays import Ints
from rigidfactor.bundle.model import Observations

SURVIVAL = 0.7  # of a key frame's tracks, at the next key frame
LONGEST_GAP_SHARE = 1 / 24  # of the shot, so that slow shots have key frames enough
MOST_KEY_FRAMES = 400  # the dense solve grows with the cube of this


def choose_key_frames(tracks: Observations, frame_count: int, travel: float) -> Ints:
    """Return frames between which few tracks end, and the median track moves at most `travel`."""
    survival = SURVIVAL
    rows = tracks.rows_by_view(frame_count)
    frames = _spaced(tracks, rows, travel, survival)
    while len(frames) > MOST_KEY_FRAMES and survival > SURVIVAL / 2:
        travel, survival = 1.5 * travel, 0.88 * survival
        frames = _spaced(tracks, rows, travel, survival)
    return frames


def at_frames(tracks: Observations, frames: Ints) -> Observations:
    """Return the tracks that two of the sorted `frames` see, with those frames numbered from 0."""
    seen = tracks[np.isin(tracks.view, frames)].repeated(min(2, len(frames)))
    return Observations(np.searchsorted(frames, seen.view), seen.point, seen.xy)


def _spaced(tracks: Observations, rows_of_frame: list[Ints], travel: float, survival: float) -> Ints:
    frame_count = len(rows_of_frame)

    def too_far(key: int, frame: int) -> bool:
        then, now = tracks[rows_of_frame[key]], tracks[rows_of_frame[frame]]
        _, old, new = np.intersect1d(then.point, now.point, True, True)
        if len(old) <= survival * len(then):
            return bool(len(then) or len(now))
        return bool(np.median(np.hypot(*(then.xy[old] - now.xy[new]).T)) > travel)

    keys = [0]
    for frame in range(1, frame_count - 1):
        if frame + 1 - keys[-1] > LONGEST_GAP_SHARE * frame_count or too_far(keys[-1], frame + 1):
            keys.append(frame)
    return np.unique([*keys, frame_count - 1])
