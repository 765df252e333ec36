"""A theory says how a column of links was written: with which mistake, and with which marker for "none"."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...kernels.arrays import Mask, Rows
from ..declaration import Marker, Tree
from ..needs import LinkColumn
from .known import KNOWN, Mistake
from .markers import marker_hint, marker_mended, other_markers
from .stored_links import StoredLinks


@dataclass(frozen=True)
class Theory:
    """By default, that the column is as its format declares."""

    # What stands for "none" in place of the declared marker.
    marker: Marker = None
    mistake: Mistake | None = None
    # Whether that holds only in the forests whose links are faulty as they stand.
    partly: bool = False

    @property
    def fits_by_chance(self) -> bool:
        return self.mistake is not None and self.mistake.fits_by_chance

    def targets(self, links: StoredLinks) -> tuple[Rows, Mask]:
        """The row that each link names, or -1; and the links that refute the theory or are ambiguous in it."""
        if self.mistake is None:
            return links.targets, np.zeros(len(links.values), bool)
        return self.mistake.undo(links)

    def kind(self, column: LinkColumn) -> object:
        """Equal for the columns that have the same mistake, whether they hold ids or rows."""
        if self.mistake is None:
            return "marker", self.marker
        constant = self.mistake.constant(column.link)
        return self.mistake if constant is None else ("constant", constant)

    def moves_marker(self, column: LinkColumn) -> bool:
        """Whether its marker is the declared one, with the mistake's constant added."""
        constant = None if self.mistake is None else self.mistake.constant(column.link)
        none = getattr(column.link, "none", None)
        return constant is not None and isinstance(none, int) and self.marker == none + constant

    def hint(self, tree: Tree, column: LinkColumn) -> str:
        sentences = []
        if self.mistake is not None:
            sentences.append(self.mistake.hint(tree, column.link))
        if self.marker is not None:
            sentences.append(marker_hint(column, self.marker, is_alone=self.mistake is None))
        if self.partly:
            sentences.append(f"The other {tree.forest}s are written rightly.")
        return " ".join(sentences)

    def mended(self, tree: Tree, column: LinkColumn) -> str:
        said = []
        if self.mistake is not None:
            said.append(self.mistake.mended(tree, column.link))
        if self.marker is not None:
            said.append(marker_mended(tree, column, self.marker))
        return "; ".join(said)


AS_DECLARED = Theory()


def theories_for(links: StoredLinks, faulty: Mask, elsewhere: Sequence[Mistake]) -> Iterator[Theory]:
    """Those that are worth a trial, going by one block.

    `faulty` are the links that are wrong as they stand, and `elsewhere` are the mistakes of like columns.
    """
    for marker in [None, *other_markers(links)]:
        yield Theory(marker)
        named = links.is_link & (links.values != marker) if isinstance(marker, int) else links.is_link
        if not named.any():
            continue
        mistakes = [mistake for known in KNOWN for mistake in known.suggested_by(links, named, faulty)]
        for partly in (False, True):
            for mistake in [*elsewhere, *mistakes]:
                yield Theory(marker, mistake, partly)
                constant = mistake.constant(links.link)
                if marker is None and constant is not None and isinstance(links.none, int):
                    yield Theory(links.none + constant, mistake, partly)
