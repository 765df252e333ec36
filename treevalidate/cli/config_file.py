"""Find the config file. Every run does this, so it imports nothing slow."""

from pathlib import Path

from ..system.text_files import read_text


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
