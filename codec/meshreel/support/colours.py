"""The colour that transparent frames are laid over, as a user names it."""

import re
from typing import NamedTuple

Matte = str | tuple[int, int, int]


class Colour(NamedTuple):
    red: int
    green: int
    blue: int


BLACK, WHITE = Colour(0, 0, 0), Colour(255, 255, 255)


def matte_colour(matte: Matte) -> Colour:
    """Take a CSS colour, six hexadecimal digits, or red, green and blue from 0 to 255."""
    from PIL import ImageColor

    try:
        text = matte.strip() if isinstance(matte, str) else None
        levels = matte if text is None else ImageColor.getrgb(re.sub(r"(?i)^(?=[0-9a-f]{6}$)", "#", text))
        if all(level in range(256) for level in levels):
            return Colour(*map(int, levels))
    except (ValueError, TypeError):
        pass
    raise ValueError(f"{matte!r} is no opaque colour; write it as white, f0e8d8 or 'rgb(240, 232, 216)'")
