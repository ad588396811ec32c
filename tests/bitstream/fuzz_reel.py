"""Fuzz the reader and the cpu renderer with atheris (`pip install atheris`).

    python tests/bitstream/fuzz_reel.py WORK_FOLDER -max_total_time=1200

The folder keeps the corpus, the findings, and kernels compiled with bounds checks. Other arguments go to
libFuzzer.
"""

import os
import random
import sys
from pathlib import Path

import atheris

SECONDS_PER_INPUT = 60
LONGEST_INPUT = 4096


def main():
    if len(sys.argv) < 2 or sys.argv[1].startswith("-"):
        sys.exit(__doc__)
    work = Path(sys.argv[1])
    (work / "corpus").mkdir(parents=True, exist_ok=True)
    # Numba's cache does not tell checked kernels from unchecked ones, so they need a folder of their own.
    os.environ.update(NUMBA_BOUNDSCHECK="1", NUMBA_CACHE_DIR=str(work / "kernels"))
    with atheris.instrument_imports(
        include=["meshreel"], exclude=["meshreel.render", "meshreel.support.compiled"]
    ):
        from made_scenes import CONFORMANCE
        from mutations import mutated, plays

        from meshreel.support.errors import FormatError
        from meshreel.support.threads import limited_threads

    def mutate(data, longest, seed):
        def change(part):
            return atheris.Mutate(part or b"\0", len(part) + 16)

        try:
            return mutated(data, random.Random(seed), change)[:longest]
        except FormatError:
            return change(data)[:longest]

    for stream in CONFORMANCE.glob("*.reel"):
        plays(stream.read_bytes())  # compiles the kernels before the clock starts
    options = [f"-artifact_prefix={work}/", f"-timeout={SECONDS_PER_INPUT}", f"-max_len={LONGEST_INPUT}"]
    arguments = [sys.argv[0], *options, *sys.argv[2:], str(work / "corpus"), str(CONFORMANCE)]
    atheris.Setup(arguments, plays, custom_mutator=mutate)
    with limited_threads(1):
        atheris.Fuzz()


if __name__ == "__main__":
    main()
