"""The failures that a caller is expected to meet. Each message is one line that names the cause."""


class MeshreelError(Exception):
    """Base of every error that meshreel raises on purpose."""


class InputError(MeshreelError):
    """The source is missing, unreadable or no video."""


class OutputError(MeshreelError):
    """The destination cannot, or may not, be written."""


class FormatError(MeshreelError):
    """The file is no `.reel`, is damaged, breaks a limit or needs a newer reader."""


class NoModelError(MeshreelError):
    """No rigid model explains the frames, or the file holds none."""


class RateError(MeshreelError):
    """No file meets the requested size or quality."""
