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
    from meshreel.decoder.pipeline import decode
    from meshreel.decoder.report import DecodeReport
    from meshreel.encoder.pipeline import encode
    from meshreel.encoder.report import EncodeReport
    from meshreel.metrics.comparison import Comparison
    from meshreel.tools.compare import compare
    from meshreel.tools.publish.to_folder import PublishReport, publish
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
    "PublishReport",
    "RateError",
    "compare",
    "decode",
    "encode",
    "export",
    "open",
    "publish",
]

# Imported on first use, so that `--help` starts at once and decoding never loads the analysis.
_HOMES = {
    "encoder.pipeline": ("encode",),
    "encoder.report": ("EncodeReport",),
    "decoder.frames": ("open", "Frames"),
    "decoder.pipeline": ("decode",),
    "decoder.report": ("DecodeReport",),
    "viewing.exporter.to_file": ("export", "ExportReport"),
    "tools.compare": ("compare",),
    "tools.publish.to_folder": ("publish", "PublishReport"),
    "metrics.comparison": ("Comparison",),
}


def __getattr__(name: str) -> object:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
