"""The stages of publishing: encode if need be, find the AV1 decoder, and write the folder whole."""

import os
import re
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import meshreel
from meshreel.bitstream import read_reel
from meshreel.bitstream.container import SIGNATURE
from meshreel.bitstream.reel_file import naming_file, reel_bytes
from meshreel.media.readers.folder import picture_files
from meshreel.scene.reel import PlainShot
from meshreel.support.files import PathLike, check_output_folder, is_pipe, reading, whole_folder
from meshreel.support.libraries import library_threads
from meshreel.support.progress import Progress
from meshreel.tools.publish import dav1d, page, script


@dataclass(frozen=True)
class PublishReport:
    page: str  # the path of index.html
    files: tuple[str, ...]  # the names of all that the folder holds
    html: str  # the lines to paste into a page that lies in that folder
    bytes: int  # of the .reel file
    poster_bytes: int
    player_bytes: int  # of the scripts and the decoder, which all the files on a site share
    source_bytes: int | None  # of the video or frames, if they were encoded here and their size is known
    jpeg_bytes: int  # of the source as JPEG frames, by the encoder's measure
    decoder_url: str | None  # where the page gets the WebAssembly, unless from its own folder
    notices: tuple[str, ...]


def publish(
    source: PathLike,
    destination: PathLike,
    *,
    title: str | None = None,
    decoder_url: str | None = None,
    overwrite: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
    **encoding: Any,
) -> PublishReport:
    """Write a static folder that shows a `.reel` file in a browser.

    A video or a folder of frames is first encoded with a model, and with any other settings of `encode`.
    """
    check_request(source, decoder_url, list(encoding))
    name = _name_of(source)
    names = (f"{page.file_stem(name)}.reel", f"{page.file_stem(name)}.webp")
    own = [page.PAGE, *names, *script.ENTRIES, *dav1d.FILES, *page.files_of_page(Path(destination))]
    rules: dict[str, Any] = {
        "overwrite": overwrite,
        "inputs": [source],
        "own_files": "|".join(map(re.escape, own)),
    }
    check_output_folder(destination, **rules)

    data, notices = (
        (reel_bytes(source), ()) if is_reel(source) else _encoded(source, threads, progress, encoding)
    )
    with library_threads(threads), naming_file(source):
        reel = read_reel(data)
        files = dict(zip(names, (data, page.poster(reel)), strict=True))
    if any(isinstance(shot, PlainShot) for shot in reel.shots):
        notices += ("a plain shot has no model, so no views between its frames, and no hotspots",)

    player = {entry: script.joined(entry).encode() for entry in script.ENTRIES}
    try:
        player |= {} if decoder_url else dict(zip(dav1d.FILES, dav1d.find_dav1d(), strict=True))
    except dav1d.Unavailable as cause:
        decoder_url = dav1d.CDN_URL
        notices += (
            f"{cause}, so the page will load the AV1 decoder from {decoder_url}, checked by its hash",
        )

    lines = page.element_lines(reel, names, title or name, decoder_url)
    files |= player | {page.PAGE: page.page(reel, title or name, lines).encode()}
    with whole_folder(destination, **rules) as draft:
        for file_name, contents in files.items():
            (draft / file_name).write_bytes(contents)
    return PublishReport(
        page=os.fspath(Path(destination, page.PAGE)),
        files=tuple(sorted(files)),
        html=lines,
        bytes=len(data),
        poster_bytes=len(files[names[1]]),
        player_bytes=sum(map(len, player.values())),
        source_bytes=_source_bytes(source),
        jpeg_bytes=reel.figures.jpeg_bytes,
        decoder_url=decoder_url,
        notices=notices,
    )


def check_request(source: PathLike, decoder_url: str | None, settings: list[str]) -> None:
    """Raise ValueError for arguments that cannot go together. `settings` names the encoder's."""
    if settings and is_reel(source):
        raise ValueError(f"a .reel file is published as it is, so {settings[0]} has no meaning")
    if decoder_url is not None and (
        not decoder_url or urlsplit(decoder_url).scheme not in ("", "http", "https")
    ):
        raise ValueError("the decoder's URL must start with https:// or http://, or be relative to the page")


def is_reel(source: PathLike) -> bool:
    """By its name too, so that a damaged one is reported as that."""
    path = Path(source)
    if is_pipe(source) or not os.path.isfile(path):
        return False
    with reading(source), path.open("rb") as file:
        return path.suffix.lower() == ".reel" or file.read(len(SIGNATURE)) == SIGNATURE


def _name_of(source: PathLike) -> str:
    path = Path(os.path.abspath(source))
    return "clip" if is_pipe(source) else path.name if os.path.isdir(path) else path.stem


def _encoded(
    source: PathLike, threads: int | None, progress: Progress | None, settings: dict[str, Any]
) -> tuple[bytes, tuple[str, ...]]:
    settings.setdefault("mode", "model")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "clip.reel")
        report = meshreel.encode(source, path, threads=threads, progress=progress, **settings)
        return path.read_bytes(), tuple(report.notices)


def _source_bytes(source: PathLike) -> int | None:
    path = Path(source)
    if is_pipe(source) or is_reel(source):
        return None
    with reading(source):
        return (
            sum(file.stat().st_size for file in (picture_files(path)[0] if path.is_dir() else [path])) or None
        )
