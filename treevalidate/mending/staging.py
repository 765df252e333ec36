"""Copies are made in a hidden folder beside their place, and are moved there only when all are finished."""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

from ..options import UsageError
from ..system.interrupts import scratch_folder, uninterrupted
from ..system.safe_writing import draft_beside, flush_folder, rename_unless_taken


class Taken(UsageError, FileExistsError):
    """Something is already where a copy should go."""

    def __init__(self, path: str) -> None:
        super().__init__(f"{path} exists, and is not overwritten")


class Destination(NamedTuple):
    """Where a mended copy is built, and the name that it will take."""

    # The copy's name in the end, where it waits until then, and a folder for whatever else its making needs.
    name: str
    staged: str
    scratch: str
    # False for a copy in a folder of copies.
    is_the_only_copy: bool = False


@contextmanager
def staged(new: str, inner_names: Sequence[str] | None = None) -> Iterator[list[Destination]]:
    """For the file `new`, or for some files in the folder `new`. Those that the block makes appear as it ends."""
    names = [new] if inner_names is None else [os.path.join(new, each) for each in inner_names]
    is_in_folder = inner_names is not None and os.path.isdir(new)
    for name in names if is_in_folder else [new.rstrip(os.sep) or new]:
        if os.path.lexists(name):
            raise Taken(name)
    final = Path(os.path.abspath(new))
    hidden = draft_beside(final / "copies" if is_in_folder else final)
    copies = hidden / "copies"
    places = [copies] if inner_names is None else [copies / each for each in inner_names]
    with ExitStack() as on_exit:
        try:
            on_exit.enter_context(scratch_folder(hidden))
        except OSError as error:
            raise UsageError(f"cannot write {new}: {error.strerror}") from None
        pairs = zip(names, places, strict=True)
        yield [Destination(name, str(place), str(hidden), inner_names is None) for name, place in pairs]
        if inner_names is None:
            with uninterrupted():
                _move_each([(copies, new)] if copies.exists() else [])
        elif is_in_folder:
            # A header brings the files that it finds by name, so there may be more than were asked for.
            made = sorted(each for each in copies.rglob("*") if each.is_file())
            with uninterrupted():
                _move_each([(each, os.path.join(new, each.relative_to(copies))) for each in made])
        elif copies.exists():
            if os.path.lexists(final):
                raise Taken(new)
            copies.rename(final)
        flush_folder(hidden.parent)


def _move_each(moves: list[tuple[Path, str]]) -> None:
    moved = []
    try:
        for place, name in moves:
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            try:
                rename_unless_taken(place, Path(name))
            except FileExistsError:
                raise Taken(name) from None
            moved.append(name)
    except BaseException:
        for name in moved:
            os.unlink(name)
        raise
