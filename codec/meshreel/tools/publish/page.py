"""The page, the lines of it that a site needs, and the poster."""

import html
import io
import re
from contextlib import suppress
from pathlib import Path
from string import Template
from urllib.parse import quote, unquote

from PIL import Image

from meshreel.decoder.drawing import Decoder
from meshreel.media.alpha import to_rgba
from meshreel.scene.reel import Reel
from meshreel.tools.publish.script import ENTRIES

PAGE = "index.html"
MOST_SPIN_FRAMES = 144  # a longer clip was filmed, not photographed, and gets a video's controls
POSTER_SIDE, POSTER_QUALITY = 800, 50  # it shares the line with the file, and shows for about a second
LONGEST_STEM = 50
ZOOM_HINT = "Pinch, double-click or press + to zoom."


def file_stem(name: str) -> str:
    """Return a name that every system can store and every server will serve."""
    return re.sub(r"[\W]+", "-", name)[:LONGEST_STEM].strip("-") or "clip"


def element_lines(reel: Reel, files: tuple[str, str], title: str, decoder_url: str | None) -> str:
    """`files` names the `.reel` file and its poster."""
    (source, poster), (width, height) = map(quote, files), _shown_size(reel)
    values = {"src": source, "poster": poster, "alt": title, "width": width, "height": height}
    values |= {"decoder": decoder_url} if decoder_url else {}
    attributes = " ".join(f'{name}="{_text(str(value))}"' for name, value in values.items())
    return (
        f'<script type="module" src="{ENTRIES[0]}"></script>\n'
        f"<mesh-reel {attributes}{' controls' * _is_video(reel)}></mesh-reel>"
    )


def page(reel: Reel, title: str, lines: str) -> str:
    hint = (
        "Press play, or drag to move through it."
        if _is_video(reel)
        else "Drag to turn it, or use the arrow keys."
    )
    template = Template(Path(__file__).with_name("page.html").read_text(encoding="utf-8"))
    return template.substitute(title=_text(title), lines=lines, hint=f"{hint} {ZOOM_HINT}")


def files_of_page(folder: Path) -> list[str]:
    """Return the `.reel` file and the poster that an earlier run left in a folder."""
    with suppress(OSError, ValueError):
        earlier = (folder / PAGE).read_text(encoding="utf-8")
        if found := re.search(
            r'content="meshreel">.*?<mesh-reel src="(.+?)" poster="(.+?)"', earlier, re.DOTALL
        ):
            return [unquote(name) for name in found.groups()]
    return []


def poster(reel: Reel) -> bytes:
    """Return the first frame as WebP, which keeps transparency."""
    image = Image.fromarray(to_rgba(Decoder(reel, "cpu").frame(0), reel.format))
    shown = _shown_size(reel)
    width, height = (max(round(side * min(POSTER_SIDE / max(shown), 1)), 1) for side in shown)
    file = io.BytesIO()
    image.resize((width, height), Image.Resampling.LANCZOS).save(
        file, "WEBP", quality=POSTER_QUALITY, alpha_quality=POSTER_QUALITY
    )
    return file.getvalue()


def _shown_size(reel: Reel) -> tuple[int, int]:
    width, height = reel.format.size
    return max(round(width * reel.format.sample_aspect), 1), height


def _is_video(reel: Reel) -> bool:
    return reel.sound is not None or len(reel.shots) > 1 or reel.frame_count > MOST_SPIN_FRAMES


def _text(text: str) -> str:
    """Escape for HTML, in ASCII: the lines may pass through any terminal, into a page of any encoding."""
    readable = re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", " ", text)
    return html.escape(readable).encode("ascii", "xmlcharrefreplace").decode()
