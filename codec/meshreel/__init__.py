"""A video codec that stores a rigid scene as a textured 3-D model and a camera per frame."""

from importlib import import_module
from typing import TYPE_CHECKING

from meshreel.support.errors import (
    FormatError,
    InputError,
    MeshreelError,
    NoModelError,
    OutputError,
    RateError,
)

if TYPE_CHECKING:
    from meshreel.decoder.frames import Frames, open
    from meshreel.decoder.pipeline import DecodeReport, decode
    from meshreel.encoder.pipeline import EncodeReport, encode
    from meshreel.tools.compare import Comparison, compare
    from meshreel.viewing.exporter.to_file import ExportReport, export

__all__ = [
    "Comparison",
    "DecodeReport",
    "EncodeReport",
    "ExportReport",
    "FormatError",
    "Frames",
    "InputError",
    "MeshreelError",
    "NoModelError",
    "OutputError",
    "RateError",
    "compare",
    "decode",
    "encode",
    "export",
    "open",
]

# Imported on first use, so that `--help` starts at once and decoding never loads the analysis.
_HOMES = {
    "encoder.pipeline": ("encode", "EncodeReport"),
    "decoder.frames": ("open", "Frames"),
    "decoder.pipeline": ("decode", "DecodeReport"),
    "viewing.exporter.to_file": ("export", "ExportReport"),
    "tools.compare": ("compare", "Comparison"),
}


def __getattr__(name: str) -> object:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
