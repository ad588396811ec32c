"""A digest of the source that a module depends on, for caches of what that code makes."""

import hashlib
import re
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path

# Parsing would take longer than a short decode. The linter forbids relative imports.
IMPORT = re.compile(r"^ *(?:from ([\w.]+) )?import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def source_digest(modules: tuple[str, ...], packages: tuple[str, ...]) -> bytes:
    """Digest loaded `modules`, and all that they import from `packages`, directly or not."""
    found = {name: Path(str(sys.modules[name].__file__)) for name in modules}
    waiting = list(found.values())
    while waiting:
        for name, file in _imports(waiting.pop(), packages):
            if name not in found:
                found[name] = file
                waiting.append(file)
    return hashlib.sha256(b"".join(_source(found[name]) for name in sorted(found))).digest()


@cache
def _source(file: Path) -> bytes:
    return file.read_bytes()


@cache
def _imports(file: Path, packages: tuple[str, ...]) -> list[tuple[str, Path]]:
    found = []
    for parent, listed in IMPORT.findall(_source(file).decode()):
        names = re.findall(r"[\w.]+", listed)
        for name in [parent, *(f"{parent}.{name}" for name in names)] if parent else names:
            if name.partition(".")[0] in packages:
                found += [(name, path) for path in _candidates(name) if path.is_file()]
    return found


def _candidates(name: str) -> Iterator[Path]:
    """Yield where a module of that name would lie. Most imported names are no modules."""
    package, *parts = name.split(".")
    for folder in getattr(sys.modules.get(package), "__path__", ()):
        yield Path(folder, *parts, "__init__.py")
        if parts:
            yield Path(folder, *parts).with_suffix(".py")
