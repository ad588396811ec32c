"""The browser's ES modules, joined into one file for the page and one for its worker.

They run as they are, but a visitor would wait for some ninety requests. Joining needs no JavaScript tools,
because the modules keep to a few forms of `import` and `export`, which a formatter lays out.
"""

import re
from pathlib import Path

ENTRIES = ("mesh-reel.js", "mesh-reel-worker.js")
BANNER = "// meshreel's player, under the MIT licence. Its source is in the folder web/ of meshreel.\n"

IMPORT = re.compile(r'^import \{([\w\s,]+)\} from "(\.[^"]+)";\n', re.MULTILINE)
EXPORT = re.compile(r"^export (?=(?:const|class|(?:async )?function\*?) (\w+))", re.MULTILINE)
OTHER_FORM = re.compile(r"^(import|export)\b.*", re.MULTILINE)
COMMENT = re.compile(r"/\*\*.*?\*/ ?|^ *// [^\n]*", re.MULTILINE | re.DOTALL)
BLANK_LINE = re.compile(r"^ *\n", re.MULTILINE)


def source_folder() -> Path:
    """A wheel has the modules beside this file, and a checkout in web/."""
    here = Path(__file__).parent
    return here / "modules" if (here / "modules").is_dir() else here.parents[3] / "web" / "src"


def joined(entry: str) -> str:
    """Return a module and all that it imports, each in a scope of its own, after those that it needs."""
    root, scopes = source_folder().resolve(), dict[str, str]()

    def add(path: Path) -> str:
        name = "$" + re.sub(r"\W", "_", path.relative_to(root).with_suffix("").as_posix())
        if name not in scopes:
            text = COMMENT.sub("", path.read_text(encoding="utf-8"))
            text = IMPORT.sub(
                lambda it: f"const {{{it[1]}}} = {add((path.parent / it[2]).resolve())};\n", text
            )
            exports, text = ", ".join(EXPORT.findall(text)), EXPORT.sub("", text)
            if other := OTHER_FORM.search(text):
                raise NotImplementedError(f"{path.name} cannot be joined, for its line: {other[0]}")
            scopes[name] = f"const {name} = (() => {{\n{text}return {{ {exports} }};\n}})();\n"
        return name

    add(root / entry)
    return BANNER + BLANK_LINE.sub("", "".join(scopes.values()))
