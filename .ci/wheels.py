"""Checks that `pip install` finds a wheel of every dependency, on systems that this one is not.

An installer takes the newest release that the requirements allow, even one that it must then compile. So
each system is resolved twice, freely and from wheels alone, and the two must agree.
"""

import os
import subprocess
import sys
from pathlib import Path

PROJECT = Path(__file__).parents[1] / "pyproject.toml"
# pyrender pins a PyOpenGL that has no wheel. It is pure Python, so it needs no compiler.
WHEELS_ONLY = ("--only-binary", ":all:", "--no-binary", "pyopengl")
OLDEST_PYTHON = "3.11"
# The platform as uv names it, the oldest macOS, and the newest Python.
SYSTEMS = {
    "macOS 14, Apple silicon": ("aarch64-apple-darwin", "14.0", "3.15"),
    "macOS 13, Intel": ("x86_64-apple-darwin", "13.0", "3.13"),
    "Windows, x86-64": ("x86_64-pc-windows-msvc", "", "3.15"),
    "Linux, Arm": ("aarch64-manylinux_2_28", "", "3.15"),
    "Linux, x86-64": ("x86_64-manylinux_2_28", "", "3.15"),
}


def resolved(platform: str, macos: str, python: str, *flags: str) -> set[str]:
    """Return the pinned requirements, or raise CalledProcessError where there are none."""
    command = [sys.executable, "-m", "uv", "pip", "compile", "--quiet", "--no-header", "--no-annotate"]
    command += [str(PROJECT), "--extra=bench", "--extra=cluster"]
    command += ["--python-platform", platform, "--python-version", python, *flags]
    environment = os.environ | ({"MACOSX_DEPLOYMENT_TARGET": macos} if macos else {})
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    return set(done.stdout.split())


def fault(platform: str, macos: str, python: str) -> str:
    try:
        unbuilt = resolved(platform, macos, python) - resolved(platform, macos, python, *WHEELS_ONLY)
    except subprocess.CalledProcessError as error:
        return " ".join(error.stderr.split())
    return f"no wheel of {', '.join(sorted(unbuilt))}, or of what needs it" if unbuilt else ""


def main() -> int:
    failures = 0
    for name, (platform, macos, newest) in SYSTEMS.items():
        for python in (OLDEST_PYTHON, newest):
            found = fault(platform, macos, python)
            print(f"{name}, Python {python}: {found or 'wheels found'}")
            failures += bool(found)
    return min(failures, 1)


if __name__ == "__main__":
    sys.exit(main())
