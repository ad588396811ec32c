"""The options and value types that commands share."""

import glob
import math
import os
import re
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeVar

import click

Command = TypeVar("Command", bound=Callable[..., Any])

PATH = click.Path(readable=False)  # for completion only: the commands give better messages
UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "ki": 2**10, "mi": 2**20, "gi": 2**30}
# Libraries read these as they load, which is the only moment that stops them starting a thread a core.
THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "OPENCV_FOR_THREADS_NUM",
)
MOST_THREADS = 1024


class ByteCount(click.ParamType):
    name = "bytes"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        match = re.fullmatch(r"(\d{1,15}(?:\.\d{1,9})?)\s*([kmg]i?)?b?", str(value).strip().lower())
        # Without a unit, 30.000 is more likely thirty thousand than thirty: neither is guessed.
        if not match or ("." in match[1] and not match[2]):
            self.fail(f"{value!r} is no size; write it as 30000, 30k or 1.5M", param, ctx)
        count = int(Decimal(match[1]) * UNITS[match[2] or ""])
        if count < 1:
            self.fail("the size must be at least one byte", param, ctx)
        return count


class FrameRate(click.ParamType):
    name = "rate"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Fraction:
        from meshreel.media.timing import frame_rate

        try:
            return frame_rate(value)
        except ValueError as error:
            self.fail(str(error), param, ctx)


class MatteColour(click.ParamType):
    name = "colour"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> str:
        from meshreel.support.colours import matte_colour

        try:
            return "#{:02x}{:02x}{:02x}".format(*matte_colour(value))
        except ValueError as error:
            self.fail(str(error), param, ctx)


class Number(click.FloatRange):
    """A range that also keeps out NaN and infinity."""

    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        number = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value!r} is not a valid number.", param, ctx)
        return number


def examples(*lines: str) -> str:
    """Return a help page's closing lines, which click will not wrap."""
    return "\b\nExamples:\n" + "\n".join(f"  {line}" for line in lines)


def expanded(ctx: click.Context, param: click.Parameter, names: tuple[str, ...]) -> tuple[str, ...]:
    """Expand * and ?, which Windows' shells leave to the program. A file's own name is never a pattern."""

    def matches(name: str) -> list[str]:
        return [] if os.path.lexists(name) else sorted(glob.glob(name.replace("[", "[[]")))

    return tuple(found for name in names for found in (name != "-" and matches(name)) or [name])


def output(help: str) -> Callable[[Command], Command]:
    return click.option("-o", "--output", "destination", required=True, type=PATH, metavar="OUT", help=help)


def renderer(default: str) -> Callable[[Command], Command]:
    return click.option(
        "--renderer",
        type=click.Choice(["auto", "pyrender", "cpu"]),
        default=default,
        show_default=True,
        help="auto is pyrender wherever OpenGL opens; cpu gives the same bits on every machine.",
    )


def matte(help: str) -> Callable[[Command], Command]:
    return click.option("--matte", type=MatteColour(), help=help)


def _limit_libraries(ctx: click.Context, param: click.Parameter, count: int | None) -> int | None:
    if count:
        os.environ.update(dict.fromkeys(THREAD_VARIABLES, str(count)))
    return count


overwrite = click.option("-y", "--overwrite", is_flag=True, help="Replace the output if it exists.")
as_json = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
quiet = click.option("-q", "--quiet", is_flag=True, help="Show no progress and no notices.")
threads = click.option(
    "--threads",
    type=click.IntRange(1, MOST_THREADS),
    metavar="N",
    callback=_limit_libraries,
    help="Use at most N cores.  [default: all, or fewer to encode large frames]",
)
preset = click.option(
    "--preset",
    type=click.Choice(["fast", "medium", "slow"]),
    default="medium",
    show_default=True,
    help="A slower preset gives a smaller file.",
)

_ENCODING = (
    click.option("--quality", type=Number(0, 100), metavar="0..100", help="Higher is better and larger."),
    click.option("--psnr", type=Number(1, 99), metavar="DB", help="Reach this PSNR in the fewest bytes."),
    click.option(
        "--vmaf", type=Number(1, 100), metavar="1..100", help="Reach this VMAF in the fewest bytes."
    ),
    click.option("--size", type=ByteCount(), help="Stay within this many bytes, such as 30000 or 30k."),
    click.option(
        "--textures",
        type=click.IntRange(1),
        metavar="N",
        help="Texture pictures in a shot; 1 is the paper's codec.  [default: what pays]",
    ),
    click.option(
        "--mode",
        type=click.Choice(["auto", "model", "plain"]),
        default="auto",
        show_default=True,
        help="model fails where no 3-D model is found; plain is AV1; auto chooses for each shot.",
    ),
    click.option(
        "--shape",
        type=click.Choice(["video", "fine"]),
        default="video",
        show_default=True,
        help="fine spends bytes and time on a model to export, and implies --mode model.",
    ),
    preset,
    click.option(
        "--fps", type=FrameRate(), help="Set the frame rate.  [default: the video's; 30 for a folder]"
    ),
    click.option(
        "--max-size", type=click.IntRange(1), metavar="PIXELS", help="Scale the longer side down to this."
    ),
    matte("Lay transparent frames over this, such as white or f0e8d8.  [default: keep their alpha]"),
    click.option("--no-audio", is_flag=True, help="Drop the sound."),
)


def encoding(command: Command) -> Command:
    """Add the options that decide what a file holds."""
    for option in reversed(_ENCODING):
        command = option(command)
    return command


def check_encoding(settings: dict[str, Any]) -> None:
    targets = [f"--{name}" for name in ("quality", "psnr", "vmaf", "size") if settings[name] is not None]
    if len(targets) > 1:
        raise click.UsageError(f"{' and '.join(targets)} each set the rate: give only one")
    if settings["textures"] and settings["mode"] == "plain":
        raise click.UsageError("--textures has no meaning in --mode plain")
    if settings["shape"] == "fine" and settings["mode"] == "plain":
        raise click.UsageError("--shape fine has no meaning in --mode plain")
