"""Outputs that appear whole or not at all, and never in the place of an input."""

import errno
import os
import re
import secrets
import shutil
import stat
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from meshreel.support.errors import InputError, OutputError

PathLike = str | os.PathLike[str]

PIPE = "-"
FRAME_FILES = r"\d{6,}\.png"  # what a folder of decoded frames holds
_DESKTOP_CLUTTER = (".DS_Store", "Thumbs.db", "desktop.ini")
_IN_USE = (5, 32)  # Windows' codes for a file that is open elsewhere: access denied, and sharing violation
_PAUSES_SECONDS = (0.05, 0.1, 0.2, 0.4, 0.8)
_OWN_DESCRIPTORS = Path("/proc/self/fd")


def is_pipe(path: PathLike) -> bool:
    """Only the string "-" means a pipe: as a Path, it cannot be told from the file "./-"."""
    return isinstance(path, str) and path == PIPE


def shown(path: PathLike) -> str:
    """Return a name as it may stand in a one-line message, with control characters escaped."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in os.fspath(path)) or "''"


def reason(error: Exception) -> str:
    """Return the system's or FFmpeg's words for a failure, without its number and file name."""
    words = getattr(error, "strerror", None) or str(error) or type(error).__name__
    return words[:1].lower() + words[1:]


@contextmanager
def reading(path: PathLike) -> Iterator[None]:
    """Turn the system's failures inside the block into an InputError that names `path`."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot read {shown(path)}: {reason(error)}") from error


@contextmanager
def writing(path: PathLike) -> Iterator[None]:
    """Turn the system's failures inside the block into an OutputError that names `path`."""
    try:
        yield
    except OSError as error:
        raise OutputError(f"cannot write {shown(path)}: {reason(error)}") from error


def check_output(path: PathLike, *, overwrite: bool = False, inputs: Iterable[PathLike] = ()) -> None:
    """Raise OutputError unless a file may be written at `path`. Call it before the work starts."""
    with writing(path):
        target = _checked_target(path, inputs)
        if target.is_dir() or os.fspath(path).endswith(("/", os.sep)):
            raise OutputError(f"{shown(path)} is a folder; name a file")
        if target.exists() and not target.is_file():
            raise OutputError(f"{shown(path)} is a device or a pipe; name a file")
        if target.exists() and not overwrite:
            raise OutputError(f"{shown(path)} already exists; pass -y to overwrite it")


def check_output_folder(
    path: PathLike, *, overwrite: bool = False, inputs: Iterable[PathLike] = (), own_files: str = FRAME_FILES
) -> None:
    """Raise OutputError unless a folder may be written at `path`.

    Overwriting replaces a folder whole, so every path in it must match the pattern `own_files`, a folder's
    with its final slash: `-y` is never a way to delete someone's photographs.
    """
    with writing(path):
        target = _checked_target(path, inputs)
        if not target.exists():
            return
        if not target.is_dir():
            raise OutputError(f"{shown(path)} is a file; name a folder")
        if os.path.samefile(target, os.curdir) or os.path.ismount(target):
            raise OutputError(f"{shown(path)} cannot be replaced as a whole; name a new folder inside it")
        if other := next(_other_files(target, own_files), None):
            raise OutputError(f"{shown(path)} holds other files ({shown(other)}); name a new folder")
        if any(target.iterdir()) and not overwrite:
            raise OutputError(f"{shown(path)} already exists; pass -y to overwrite it")


def _other_files(folder: Path, own_files: str, prefix: str = "") -> Iterator[str]:
    for entry in sorted(folder.iterdir()):
        name = prefix + entry.name
        if not entry.is_dir():
            if not (re.fullmatch(own_files, name) or entry.name in _DESKTOP_CLUTTER):
                yield name
        elif re.fullmatch(own_files, f"{name}/") and not entry.is_symlink():
            yield from _other_files(entry, own_files, f"{name}/")
        else:
            yield name


@contextmanager
def parent_folders(path: PathLike) -> Iterator[None]:
    """Make the folders that lead to `path`, and take them away again if the block fails."""
    parent = Path(os.path.realpath(path)).parent
    missing = [folder for folder in (parent, *parent.parents) if not os.path.lexists(folder)]
    try:
        with writing(path):
            for folder in reversed(missing):
                folder.mkdir(exist_ok=True)
        yield
    except BaseException:
        for folder in missing:
            with suppress(OSError):
                folder.rmdir()
        raise


@contextmanager
def whole_file(
    path: PathLike, *, overwrite: bool = False, inputs: Iterable[PathLike] = ()
) -> Iterator[BinaryIO]:
    """Give a seekable file that takes the name `path` only once the block has ended well."""
    check_output(path, overwrite=overwrite, inputs=inputs)
    target = Path(os.path.realpath(path))
    draft = _draft_beside(target)
    try:
        with writing(path):
            nameless = _open_nameless(target.parent)
            with nameless or draft.open("xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
                if nameless:
                    _give_name(nameless, draft)
            check_output(path, overwrite=overwrite)  # another program may have been quicker
            with suppress(OSError):
                shutil.copymode(target, draft)
            _rename(draft, target, path)
    finally:
        with suppress(OSError):
            draft.chmod(stat.S_IWRITE)  # Windows deletes no read-only file
        with suppress(OSError):
            draft.unlink()


def write_whole(
    path: PathLike, data: bytes, *, overwrite: bool = False, inputs: Iterable[PathLike] = ()
) -> None:
    with whole_file(path, overwrite=overwrite, inputs=inputs) as file:
        file.write(data)


@contextmanager
def whole_folder(
    path: PathLike, *, overwrite: bool = False, inputs: Iterable[PathLike] = (), own_files: str = FRAME_FILES
) -> Iterator[Path]:
    """Give an empty folder that takes the name `path` only once the block has ended well."""
    check_output_folder(path, overwrite=overwrite, inputs=inputs, own_files=own_files)
    target = Path(os.path.realpath(path))
    draft, former = _draft_beside(target), _draft_beside(target)
    try:
        with writing(path):
            draft.mkdir()
            yield draft
            check_output_folder(path, overwrite=overwrite, own_files=own_files)
            if target.exists():
                shutil.copymode(target, draft)
                _rename(target, former, path)
            _rename(draft, target, path)
    finally:
        if former.exists() and not target.exists():  # stopped between the two renames
            former.rename(target)
        shutil.rmtree(draft, ignore_errors=True)
        shutil.rmtree(former, ignore_errors=True)


def _checked_target(path: PathLike, inputs: Iterable[PathLike]) -> Path:
    """Return where `path` leads, having checked all that files and folders have in common."""
    if not os.fspath(path):
        raise OutputError("the output's name is empty")
    target = Path(os.path.realpath(path))
    if target.exists() and any(_is_part_of(target, source) for source in inputs):
        raise OutputError(f"{shown(path)} is or holds the input, which is never overwritten; name another")
    if not target.parent.is_dir():
        raise OutputError(f"cannot write {shown(path)}: its folder does not exist; make it first")
    if not os.access(target.parent, os.W_OK | os.X_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
    return target


def _is_part_of(target: Path, source: PathLike) -> bool:
    """Tell whether replacing `target` would destroy any of `source`, under whatever name."""
    if is_pipe(source):  # the shell may have redirected a file
        with suppress(OSError):
            return os.path.samestat(target.stat(), os.fstat(0))
        return False
    origin = Path(os.path.realpath(source))
    parts = [origin, *origin.parents]
    if origin.is_dir():
        # An earlier result may well lie among the frames, and is no part of the clip.
        parts += [entry for entry in origin.iterdir() if entry.suffix != ".reel"]
    return any(part.exists() and part.samefile(target) for part in parts)


def _rename(old: Path, new: Path, path: PathLike) -> None:
    """Windows moves nothing that is open, and its virus scanner opens every new file for a moment."""
    for pause in (*_PAUSES_SECONDS, 0):
        try:
            os.replace(old, new)
            return
        except PermissionError as error:
            if getattr(error, "winerror", None) not in _IN_USE:
                raise
        time.sleep(pause)
    raise OutputError(f"{shown(path)} is open in another program, or read-only; close it, or name another")


def _draft_beside(target: Path) -> Path:
    return target.with_name(f".meshreel-{secrets.token_hex(6)}.part")


def _open_nameless(folder: Path) -> BinaryIO | None:
    """Open a file that even `kill -9` cannot leave behind, where the system has such files."""
    if not hasattr(os, "O_TMPFILE") or not _OWN_DESCRIPTORS.is_dir():
        return None
    try:
        return open(os.open(folder, os.O_TMPFILE | os.O_RDWR, 0o666), "r+b")
    except OSError:
        return None


def _give_name(nameless: BinaryIO, name: Path) -> None:
    descriptors = os.open(_OWN_DESCRIPTORS, os.O_RDONLY)
    try:
        os.link(str(nameless.fileno()), name, src_dir_fd=descriptors, follow_symlinks=True)
    except OSError:  # some sandboxes open such files but do not link them
        nameless.seek(0)
        with name.open("xb") as copy:
            shutil.copyfileobj(nameless, copy)
    finally:
        os.close(descriptors)
