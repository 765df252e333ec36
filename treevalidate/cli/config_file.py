"""Find the config file, and read its text. Every run does this, so it imports nothing slow."""

import codecs
from pathlib import Path

# UTF-32 comes first, since its byte-order mark begins like UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def find_config() -> Path | None:
    """The nearest one, from the working folder upward."""
    try:
        here = Path.cwd()
    except OSError:
        return None
    for folder in (here, *here.parents):
        own, project = folder / "treevalidate.toml", folder / "pyproject.toml"
        try:
            if own.is_file():
                return own
            if project.is_file() and _has_our_table(project):
                return project
        except OSError:
            continue
    return None


def read_text(path: Path, errors: str = "strict") -> str:
    """The text of a file as any editor or shell saves it."""
    raw = path.read_bytes()
    return raw.decode(_encoding_of(raw), errors).replace("\r\n", "\n").replace("\r", "\n")


def _encoding_of(raw: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte beside the first letter.
    if raw[:1] == b"\0":
        return "utf-16-be"
    if raw[1:2] == b"\0":
        return "utf-16-le"
    return "utf-8-sig"


def _has_our_table(project: Path) -> bool:
    # Unmarked UTF-32 leaves zeros. Our table must still be seen, so that the encoding is complained of.
    text = read_text(project, errors="replace").replace("\0", "")
    if "treevalidate" not in text:
        return False
    import tomllib

    try:
        return "treevalidate" in tomllib.loads(text).get("tool", ())
    except (tomllib.TOMLDecodeError, TypeError):
        # Another tool's mistake is not ours to report, unless it hides our table.
        return "tool.treevalidate" in text
