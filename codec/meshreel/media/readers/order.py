"""The order of a folder's pictures: by name, unless a camera's counter has wrapped."""

import re
from collections.abc import Sequence
from datetime import datetime
from itertools import pairwise
from pathlib import Path

from meshreel.support.files import shown

SHORTEST_COUNTER = 3  # digits


def natural_key(file: Path) -> tuple[list[int | str], str]:
    """Put 2.png before 10.png."""
    parts = re.split(r"(\d+)", file.stem.casefold())
    return [int(part) if part.isdecimal() else part for part in parts], file.name


def first_taken(files: Sequence[Path], times: Sequence[datetime | None]) -> tuple[int, tuple[str, ...]]:
    """Return which of the files, in natural order, starts the clip, and a notice if that is in doubt."""
    wrap, late = _wrap(files), _first_out_of_order(times)
    if wrap and late and not _first_out_of_order([*times[wrap:], *times[:wrap]]):
        name = shown(files[wrap].name)
        return wrap, (f"the camera's counter wraps: by the pictures' EXIF times, {name} comes first",)
    if late:
        doubt = f"by its EXIF time, {shown(files[late].name)} was taken before the picture named before it"
    elif wrap and len({time for time in times if time}) < 2:
        doubt = f"the camera's counter may wrap after {shown(files[-1].name)}, but no EXIF times say so"
    else:
        return 0, ()
    return 0, (f"{doubt}; the names' order is kept, so rename the pictures if it is wrong",)


def _first_out_of_order(times: Sequence[datetime | None]) -> int | None:
    known = [(index, time) for index, time in enumerate(times) if time]
    return next((index for (_, before), (index, time) in pairwise(known) if time < before), None)


def _wrap(files: Sequence[Path]) -> int | None:
    """Return the place of a jump in the numbers, if going round past 9999 is much the shorter way."""
    digits = [re.findall(r"\d+", file.stem) for file in files]
    if len(files) < 2 or not all(digits):
        return None
    counts = [int(groups[-1]) for groups in digits]
    width = len(str(counts[-1]))
    gap, place = max((after - before, place) for place, (before, after) in enumerate(pairwise(counts), 1))
    return (
        place
        if width >= SHORTEST_COUNTER and gap > 10**width / 2 > counts[0] + 10**width - counts[-1]
        else None
    )
