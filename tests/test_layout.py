"""What import-linter cannot see of the layout."""

from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]
MOST_FILES = 15


def files_under(folder):
    return [path.relative_to(ROOT) for path in (ROOT / folder).rglob("*") if is_own_file(path)]


def is_own_file(path):
    return path.is_file() and not {"__pycache__", "node_modules"} & set(path.relative_to(ROOT).parts)


def test_no_folder_of_code_is_a_heap():
    files = [
        file
        for top in ("codec", "core", "samples", "benchmarks", "tests", "web")
        for file in files_under(top)
    ]
    counts = Counter(file.parent for file in files)
    assert {folder: count for folder, count in counts.items() if count > MOST_FILES} == {}


def test_each_folder_of_tests_mirrors_one_of_source():
    folders = {file.parent.relative_to("tests") for file in files_under("tests")}
    homes = ROOT / "codec" / "meshreel", ROOT / "core", ROOT
    strays = {folder for folder in folders if not any((home / folder).is_dir() for home in homes)}
    assert strays == {Path("interface")}
