"""What comparing a reel with its source finds."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Comparison:
    """PSNRs are in dB. `psnr` pools every Y, U and V sample; `ratio` leaves the sound's bytes out."""

    bytes: int
    sound_bytes: int
    jpeg_bytes: int
    ratio: float
    frames: int
    psnr: float
    psnr_y: float
    psnr_u: float
    psnr_v: float
    worst_frame: int
    worst_psnr: float
    psnr_by_frame: tuple[float, ...] = field(repr=False)
    notices: tuple[str, ...]
    alpha_psnr: float | None = None  # these two only where the file has alpha
    alpha_overlap: float | None = None  # intersection over union, of the pixels that are at least half opaque
