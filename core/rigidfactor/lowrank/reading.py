"""Matrices as people hold them: other layouts, other marks for unknown entries, and the signs of either."""

import warnings
from dataclasses import replace
from typing import Literal, get_args

import numpy as np
from scipy import sparse

from rigidfactor.arrays import Floats, Ints, Mask
from rigidfactor.errors import InvalidInputError, SuspectInputWarning
from rigidfactor.lowrank.entries import KnownEntries, Matrix, observe, require_frames, weighted

Layout = Literal["interleaved", "stacked"]

LEAST_MARKS = 4
MARK_RATIO = 4.0  # of a mark's count to that of the next most common value
STACKED_RATIO = 2.0  # by which reading the rows the other way must shorten the tracks' steps
CALLER = 4  # frames of the stack, from a warning to the user's line


def read_matrix(W: Matrix, missing: float | None, weights: Matrix | None) -> KnownEntries:
    """Return the known entries of any matrix. Warn if one value seems to stand for the unknown ones."""
    known = observe(W)
    known = known if missing is None else _only(known, known.values != _checked_mark(missing))
    known = known if weights is None else weighted(known, weights)
    if missing is None:
        _warn_of_marks(W, known.values)
    return known


def read_tracks(W: Matrix, layout: Layout | None, missing: float | None) -> KnownEntries:
    """Return the known entries in rows x0, y0, x1, y1 and so on. Warn if they seem to be held another way.

    An observation is unknown where both of its coordinates are `missing`: one alone can be a true position.
    """
    if layout is not None and (not isinstance(layout, str) or layout not in get_args(Layout)):
        raise InvalidInputError(f"layout must be 'interleaved' or 'stacked', not {layout!r}")
    given = observe(W)
    require_frames(given)
    mark = _warn_of_marks(W, given.values) if missing is None else _checked_mark(missing)
    unstacked = _unstacked(given)
    if layout is None:
        _warn_of_layout(*(_only(one, one.values != mark) for one in (given, unstacked)))
    known = unstacked if layout == "stacked" else given
    return known if missing is None else _only(known, ~_marked_observations(known, mark))


def _checked_mark(missing: float) -> float:
    if isinstance(missing, bool) or not isinstance(missing, int | float | np.integer | np.floating):
        raise InvalidInputError(f"missing must be a number, not {missing!r}")
    return float(missing)


def _only(known: KnownEntries, chosen: Mask | Ints) -> KnownEntries:
    return KnownEntries(
        known.rows[chosen], known.columns[chosen], known.values[chosen], known.weights[chosen], known.shape
    )


def _unstacked(known: KnownEntries) -> KnownEntries:
    axis, frame = np.divmod(known.rows, known.shape[0] // 2)
    moved = replace(known, rows=2 * frame + axis)
    return _only(moved, np.lexsort((moved.rows, moved.columns)))


def _marked_observations(known: KnownEntries, mark: float) -> Mask:
    observation = np.unique(known.columns * known.shape[0] + known.rows // 2, return_inverse=True)[1]
    return np.bincount(observation, known.values != mark)[observation] == 0


def _warn_of_marks(W: Matrix, values: Floats) -> float:
    """Return a round value that is far more common than any other, or NaN. Measurements seldom repeat."""
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) < 2 * LEAST_MARKS:  # a pattern, and no measurements
        return np.nan
    second, most = np.argsort(counts)[-2:]
    mark = float(distinct[most])
    is_usual = mark in (0, -1) or (mark % 1 == 0 and most in (0, len(distinct) - 1))
    if not is_usual or counts[most] < max(LEAST_MARKS, MARK_RATIO * counts[second]):
        return np.nan
    is_padding = mark == 0 and sparse.issparse(W) and W.format in ("bsr", "dia")
    cause = (
        f"the padding of a {W.format.upper()} matrix, which counts as known"
        if is_padding
        else "a mark for unknown"
    )
    warnings.warn(
        f"{counts[most]} entries are exactly {mark:g}, which looks like {cause}: "
        f"pass missing={mark:g} if so, or missing=np.nan if they are measurements",
        SuspectInputWarning,
        stacklevel=CALLER,
    )
    return mark


def _warn_of_layout(given: KnownEntries, unstacked: KnownEntries) -> None:
    """Read rightly, a track's x and y are known together, and each moves little from frame to frame."""
    (lone, steps), (other_lone, other_steps) = _raggedness(given), _raggedness(unstacked)
    if lone > other_lone == 0 or (lone >= other_lone and steps > STACKED_RATIO * other_steps):
        warnings.warn(
            "the rows look like all x and then all y, but are read as x0, y0, x1, y1 and so on: "
            "pass layout='stacked' if so, or layout='interleaved' if not",
            SuspectInputWarning,
            stacklevel=CALLER,
        )


def _raggedness(known: KnownEntries) -> tuple[int, float]:
    """Return the count of coordinates that lack their fellow, and the sum of the tracks' squared steps."""
    codes = known.columns * (known.shape[0] + 2) + known.rows
    lone = np.count_nonzero(np.unique(codes // 2, return_counts=True)[1] == 1)
    later = np.searchsorted(codes, codes + 2).clip(max=len(codes) - 1)
    steps = (known.values[later] - known.values)[codes[later] == codes + 2]
    return int(lone), float(steps @ steps)
