"""The strongest peers, which PyAV lacks. Each is a program, and runs only where it is installed."""

import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import av

from meshreel.media.frame_store import spooling
from meshreel.media.pictures import pad_to_even
from meshreel.media.y4m import write_y4m
from meshreel.scene.video import Picture, Size, VideoFormat
from meshreel.support.threads import thread_count
from meshreel.tools.bench.peers import RATE, Peer

INPUT, OUTPUT = "in.y4m", "out.bin"


@dataclass(frozen=True)
class ProgramPeer(Peer):
    arguments: str
    container: str  # FFmpeg's name for what it writes
    version_flag: str

    def is_installed(self) -> bool:
        return shutil.which(self.encoder) is not None

    def command(self, level: object) -> str:
        return f"{self.encoder} {self.arguments.format(level=level, threads=thread_count())}"

    def version(self) -> str:
        found = re.search(r"(?:Encoder v|version )(\d[\w.-]*)", self._run([self.version_flag]).stdout)
        return found[1] if found else "unknown"

    def encode(self, pictures: Iterable[Picture], size: Size, level: int) -> list[av.Packet]:
        """Raise ValueError, with the program's last words, where it fails."""
        with tempfile.TemporaryDirectory(prefix="meshreel-") as folder:
            with spooling(), Path(folder, INPUT).open("wb") as file:
                write_y4m(file, map(pad_to_even, pictures), VideoFormat(size.even()), RATE)
            done = self._run(self.command(level).split()[1:], folder)
            if done.returncode:
                raise ValueError((done.stdout.strip() or f"status {done.returncode}").splitlines()[-1])
            with av.open(Path(folder, OUTPUT), format=self.container) as stream:
                return [av.Packet(bytes(packet)) for packet in stream.demux(video=0) if packet.size]

    def _run(self, arguments: list[str], folder: str | None = None) -> subprocess.CompletedProcess[str]:
        return subprocess.run(
            [Path(shutil.which(self.encoder) or self.encoder).absolute(), *arguments],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
        )


LIBAOM = ProgramPeer(
    name="libaom",
    encoder="aomenc",
    decoder="libdav1d",
    level_name="CQ",
    levels=(63, 56, 46, 34, 20),
    arguments="--good --passes=2 --cpu-used=3 --end-usage=q --cq-level={level} --tune=psnr --disable-kf "
    f"--threads={{threads}} --quiet --ivf -o {OUTPUT} {INPUT}",
    container="ivf",
    version_flag="--help",
)
VVENC = ProgramPeer(
    name="VVenC",
    encoder="vvencapp",
    decoder="vvc",
    level_name="QP",
    levels=(50, 44, 36, 28, 20),
    # Its adaptive QP serves the eye and costs PSNR. The intra period must be a multiple of 32.
    arguments="--preset medium --qp {level} --qpa 0 --intraperiod 9984 "
    f"--threads {{threads}} -i {INPUT} -o {OUTPUT}",
    container="vvc",
    version_flag="--version",
)
PROGRAMS = (LIBAOM, VVENC)
