"""The measurements as one JSON file, each with the code, the libraries and the machine that gave it."""

import hashlib
import json
from pathlib import Path
from typing import Any

from meshreel.support.files import write_whole

ROOT = Path(__file__).parents[2]
FILE = ROOT / "docs" / "results.json"
ANCHORS = "anchors.json"  # in place of a setup, for a curve that came with the footage

Figures = dict[str, Any]


class Store:
    def __init__(self, path: Path = FILE) -> None:
        self._path = path
        stored = json.loads(path.read_bytes()) if path.exists() else {"setups": {}, "measurements": {}}
        self.setups: dict[str, Figures] = stored["setups"]
        self.measurements: dict[str, Figures] = stored["measurements"]

    def get(self, clip: str, name: str) -> Figures | None:
        """Return a measurement, unless it is missing or failed."""
        return None if self.has_failed(clip, name) else self.measurements.get(f"{clip}: {name}")

    def has_failed(self, clip: str, name: str) -> bool:
        return "failed" in self.measurements.get(f"{clip}: {name}", {})

    def are_comparable(self, *measurements: Figures | None) -> bool:
        """Say whether all are there, and of the same sources on the same machine."""
        if not all(measurements):
            return False
        first, *others = (self.setups[one["setup"]] for one in measurements)
        return all(first[key] == other[key] for other in others for key in ("sources", "machine"))

    def put(self, clip: str, name: str, figures: Figures, setup: Figures) -> None:
        """Write the file anew, whole or not at all, with a line for each measurement."""
        label = hashlib.sha256(json.dumps(setup, sort_keys=True).encode()).hexdigest()[:8]
        self.measurements[f"{clip}: {name}"] = {"setup": label} | figures
        used = {one["setup"] for one in self.measurements.values()}
        self.setups = {key: one for key, one in (self.setups | {label: setup}).items() if key in used}
        text = f'{{"setups": {_lines(self.setups)},\n"measurements": {_lines(self.measurements)}}}\n'
        write_whole(self._path, text.encode(), overwrite=True)


def _lines(table: dict[str, Figures]) -> str:
    rows = (f"{json.dumps(key)}: {json.dumps(table[key], allow_nan=False)}" for key in sorted(table))
    return "{\n" + ",\n".join(rows) + "\n}"
