"""The format's limits, which writer and reader both enforce."""

from meshreel.support.errors import FormatError

MAX_SIDE = 16384  # of a frame or a picture
MAX_PIXELS = 1 << 26  # of a frame or a picture: twice 8K
MAX_FRAMES = 1 << 24
MAX_CHUNKS = 1 << 17
MAX_RATIO_TERM = (1 << 31) - 1  # numerators and denominators
MAX_TICKS = 1 << 61  # of the start, and of the length

MAX_MODELLED_FRAMES = 1 << 16  # in one shot
MAX_TEXELS = 1 << 31  # in all pictures of a modelled shot, which a decoder keeps in order to seek
MAX_FACES = 1 << 16
MAX_VERTICES = 1 << 16
MAX_CHARTS = 1 << 13
MAX_COORDINATE = 1 << 30
MAX_CODE = (1 << 31) - 1
MAX_PLACEMENT = 1 << 20
MAX_MARGIN = 4
MAX_TERM = 2.0**16

MAX_LAYERS = 20  # of a layered shot, the base layer included
MAX_CHAIN = 32  # base pictures from a key picture up to the next, which bounds the work of a seek
MAX_GENERATIONS = 6  # in a line of pictures that inherit probabilities: AV1 has two slots more
MAX_DILATION = 8
MAX_FILTER_PRECISION = 10
MAX_FILTER_WEIGHT = 1023  # with the precision, this keeps a filter's sums within 32 bits

# Drawing work counts the pixels in faces' bounding boxes, and a little for each of their rows.
BASE_DRAWING_WORK = 1 << 32
DRAWING_WORK_PER_PIXEL = 256
ROW_WORK = 32

# Perfectly predictable data codes to nothing. These bounds tie a reader's work to the file's length.
MESH_ELEMENTS_PER_BYTE = 16
ROWS_PER_BYTE = 64


def within(name: str, value: int, lowest: int, highest: int) -> int:
    """Return the value, or refuse it by name."""
    if not lowest <= value <= highest:
        raise FormatError(f"{name} is {value}, outside the limits {lowest} to {highest}")
    return value


def within_real(name: str, value: float, lowest: float, highest: float) -> float:
    """Return the value, or refuse it by name. NaN is outside any limits."""
    if not lowest <= value <= highest:
        raise FormatError(f"{name} is {value:g}, outside the limits {lowest:g} to {highest:g}")
    return value
