import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def test_the_examples_run_and_print_what_they_say(capsys):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/rigidfactor.md").read_text("utf-8"), re.DOTALL)
    assert blocks
    names = {}
    for block in blocks:
        exec(block, names)
        assert capsys.readouterr().out.splitlines() == re.findall(
            r"^print\(.*\)  # (.*)$", block, re.MULTILINE
        )


def test_the_library_stands_alone():
    code = "import sys, rigidfactor; print({'meshreel', 'cv2', 'av', 'matplotlib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_the_experiments_command_writes_the_documented_table_and_a_plot(tmp_path):
    pytest.importorskip("matplotlib")
    subprocess.run(
        [sys.executable, "-m", "benchmarks.paper", "two-by-two", "-o", tmp_path], cwd=ROOT, check=True
    )
    rows = (tmp_path / "two-by-two.md").read_text("utf-8").split("\n\n")[1]
    assert rows in (ROOT / "docs/paper.md").read_text("utf-8")
    assert (tmp_path / "two-by-two.png").read_bytes().startswith(b"\x89PNG")
