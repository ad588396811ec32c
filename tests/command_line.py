"""Running `meshreel` from tests: in this process, which is quick, or in one of its own."""

import io
import json
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple

from meshreel.cli import run

COMMAND = [sys.executable, "-m", "meshreel"]
# So fine that a colour which is off by more than rounding was converted wrongly, not coded coarsely.
FAITHFUL = ("--psnr", 54, "--preset", "fast")
ROUGH = ("--psnr", 30, "--mode", "plain")  # overrides that, where only the container is under test


class Done(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def call(*arguments):
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        status = run([str(argument) for argument in arguments])
    return Done(status, out.getvalue(), err.getvalue())


def succeed(*arguments):
    done = call(*arguments)
    assert done.status == 0, done.err
    return done


def refusal(*arguments, status=1):
    """Return the one line with which a command fails."""
    done = call(*arguments)
    assert done.status == status, done
    (line,) = done.err.splitlines()
    assert line.startswith("meshreel: error: ")
    return line


def spawn(*arguments, **options):
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, timeout=600, **options)


def encoded(source, *flags):
    """Encode in the default mode, beside the source. Return the file, and what was said on the way."""
    reel = source.parent / "clip.reel"
    return reel, succeed("encode", source, "-o", reel, "-y", *FAITHFUL, *flags).err


def decoded(reel, name, *flags):
    succeed("decode", reel, "-o", reel.parent / name, "--renderer", "cpu", *flags)
    return reel.parent / name
