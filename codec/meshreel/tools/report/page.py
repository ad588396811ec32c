"""Fills in the page. File names are the only text from outside, and are escaped here."""

import html
from importlib.resources import files
from pathlib import Path
from string import Template

import numpy as np

from meshreel.bitstream import Summary, summarize
from meshreel.decoder.drawing import Decoder
from meshreel.media.pictures import to_rgb
from meshreel.metrics.comparison import Comparison
from meshreel.metrics.jpeg import JPEG_QUALITY, as_jpeg
from meshreel.metrics.reference import Reference
from meshreel.scene.reel import ModelShot, Reel
from meshreel.support.files import PathLike, shown
from meshreel.tools.report.chart import psnr_chart
from meshreel.tools.report.pictures import (
    FULL_SCALE_ERROR,
    data_url,
    error_picture,
    exact_url,
    model_pictures,
    small_url,
)

MOST_MODELS = 3  # the longest shots


def report_page(
    source: PathLike, reel: PathLike, data: bytes, result: Comparison, decoder: Decoder, original: Reference
) -> bytes:
    """Return the page for the file `reel`, whose bytes are `data`."""
    summary, shape = summarize(data), decoder.reel.format
    typical = int(np.argsort(result.psnr_by_frame, kind="stable")[result.frames // 2])
    frames = {"Typical": typical, "Worst": result.worst_frame}
    return _filled(
        "page.html",
        reel=html.escape(shown(Path(reel).name)),
        source=html.escape(shown(Path(source).absolute().name)),
        clip=f"{result.frames:,} frames of {shape.size.width}&times;{shape.size.height}",
        modelled=f"{summary.modelled_frames:,}",
        shape=f"{float(shape.size.width * shape.sample_aspect / shape.size.height):.5f}",
        ratio=f"{result.ratio:,.{0 if result.ratio >= 10 else 1}f}:1",
        jpeg_bytes=f"{result.jpeg_bytes:,}",
        psnr=f"{result.psnr:.2f}",
        planes=f"Y {result.psnr_y:.2f}, U {result.psnr_u:.2f}, V {result.psnr_v:.2f}",
        bytes=f"{result.bytes:,}",
        bytes_a_frame=f"{(result.bytes - result.sound_bytes) / result.frames:,.1f}",
        frames="".join(_frame(title, frame, result, decoder, original) for title, frame in frames.items()),
        chart=psnr_chart(result.psnr_by_frame, [s.frames.start for s in summary.shots], [*frames.values()]),
        parts=_parts(summary),
        models=_models(decoder.reel, summary),
    ).encode()


def _frame(title: str, frame: int, result: Comparison, decoder: Decoder, original: Reference) -> str:
    shape, source, decoded = decoder.reel.format, original.read(frame), decoder.picture(frame)
    jpeg = as_jpeg(source, shape)
    return _filled(
        "frame.html",
        title=title,
        frame=frame,
        psnr=f"{result.psnr_by_frame[frame]:.2f}",
        source=exact_url(to_rgb(source, shape)),
        decoded=exact_url(to_rgb(decoded, shape)),
        jpeg=data_url(jpeg, "jpeg"),
        jpeg_quality=JPEG_QUALITY,
        jpeg_bytes=f"{len(jpeg):,}",
        error=small_url(error_picture(source, decoded)),
        full_scale=FULL_SCALE_ERROR,
    )


def _parts(summary: Summary) -> str:
    total = sum(summary.bytes_by_part.values())
    return "".join(
        f"<tr><th>{part}</th><td>{count:,}</td><td>{count / total:.1%}</td>"
        f'<td class="bar"><div style="width: {count / total:.1%}"></div></td></tr>'
        for part, count in sorted(summary.bytes_by_part.items(), key=lambda item: -item[1])
        if count
    )


def _models(reel: Reel, summary: Summary) -> str:
    models = {index: shot for index, shot in enumerate(reel.shots) if isinstance(shot, ModelShot)}
    if not models:
        return "<h2>The model</h2><p>This file holds no 3-D model: every shot is plain AV1.</p>"
    sections = []
    for index in sorted(sorted(models, key=lambda index: -models[index].frame_count)[:MOST_MODELS]):
        facts, pictures = summary.shots[index], model_pictures(models[index], reel.format)
        section = _filled(
            "model.html",
            shot=index + 1,
            frames=f"{facts.frames.start} to {facts.frames.stop - 1}",
            faces=f"{facts.faces:,}",
            picture=f"{facts.pictures // 2 + 1} of {facts.pictures}",
            picture_size="{}&times;{}".format(*facts.picture_size),
            **{name: small_url(rgb) for name, rgb in vars(pictures).items()},
        )
        sections.append(section)
    if len(models) > MOST_MODELS:
        sections.append(f"<p>These are the longest of {len(models)} modelled shots.</p>")
    return "".join(sections)


def _filled(template: str, /, **fields: object) -> str:
    return Template(files(__package__).joinpath(template).read_text("utf-8")).substitute(fields)
