"""A reel against its source."""

from meshreel.bitstream import read_reel
from meshreel.bitstream.reel_file import compression_ratio, naming_file, reel_bytes
from meshreel.decoder.drawing import Decoder
from meshreel.decoder.renderers import RendererName
from meshreel.media.alpha import alpha_of
from meshreel.metrics.alpha import AlphaMeter
from meshreel.metrics.comparison import Comparison
from meshreel.metrics.jpeg import jpeg_size
from meshreel.metrics.psnr import psnr_of_errors, squared_error
from meshreel.metrics.reference import Reference, measuring_matte, open_reference
from meshreel.support.colours import Matte, matte_colour
from meshreel.support.files import PathLike, check_output, write_whole
from meshreel.support.libraries import library_threads
from meshreel.support.progress import Progress, reported


def compare(
    source: PathLike,
    reel: PathLike,
    *,
    report: PathLike | None = None,
    overwrite: bool = False,
    renderer: RendererName = "cpu",
    matte: Matte | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Decode a `.reel` file and measure it against the video or folder that it was made from.

    `report` names an HTML page to write as well. Transparent frames are measured over the colour `matte`: by
    default white, or black if the file itself has no alpha.
    """
    colour = None if matte is None else matte_colour(matte)
    data = reel_bytes(reel)
    if report is not None:
        check_output(report, overwrite=overwrite, inputs=[source, reel])
    with library_threads(threads), naming_file(reel):
        scene = read_reel(data)
        behind = colour or measuring_matte(scene.has_alpha)
        decoder = Decoder(scene, renderer, matte=behind)
        with open_reference(source, scene, progress, behind) as original:
            result = _measure(decoder, original, len(data), progress)
            if report is not None:
                from meshreel.tools.report.page import report_page  # loads SciPy

                if progress:
                    progress("report", 0, 0)
                page = report_page(source, reel, data, result, decoder, original)
                write_whole(report, page, overwrite=overwrite)
    return result


def _measure(decoder: Decoder, original: Reference, file_bytes: int, progress: Progress | None) -> Comparison:
    scene, count = decoder.reel, decoder.reel.frame_count
    errors, alpha = [], AlphaMeter() if scene.has_alpha else None
    for index, frame in enumerate(reported(decoder.frames(), "comparing", count, progress)):
        errors.append(squared_error(original.read(index), decoder.flattened(frame)))
        if alpha:
            alpha.add(original.source.alpha(index), alpha_of(frame))
    psnr = psnr_of_errors(errors, decoder.size)
    jpeg_bytes = jpeg_size(original.source)
    sound_bytes = len(scene.sound.data) if scene.sound else 0
    return Comparison(
        bytes=file_bytes,
        sound_bytes=sound_bytes,
        jpeg_bytes=jpeg_bytes,
        ratio=compression_ratio(jpeg_bytes, file_bytes, sound_bytes),
        frames=count,
        psnr=psnr.pooled,
        psnr_y=psnr.y,
        psnr_u=psnr.u,
        psnr_v=psnr.v,
        worst_frame=psnr.worst_frame,
        worst_psnr=psnr.worst,
        psnr_by_frame=psnr.by_frame,
        notices=original.source.notices + decoder.notices,
        alpha_psnr=alpha.psnr if alpha else None,
        alpha_overlap=alpha.overlap if alpha else None,
    )
