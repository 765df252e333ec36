"""The ways in which a column of links may have been written, and which node each link then names."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from ...kernels.arrays import Array, Mask, Rows, mask_of
from ...kernels.diagnoses.bad_ids import EXACT_UP_TO, through
from ...kernels.ids import IdIndex
from ...kernels.ranges import signed
from ..declaration import SELF, ById, ByRow, Marker, RowLists
from ..loading.block import StackBlock
from ..loading.loaded_block import LoadedBlock
from ..needs import LinkColumn


@dataclass(frozen=True)
class Theory:
    """By default, that the column is as its format declares."""

    # What stands for "none" in place of the declared marker.
    marker: Marker = None
    # The type of float that the ids went through.
    rounded: Any = None
    # Or else, that the links are rows of this, counted from `base`.
    rows_of: Literal["forest", "file"] | None = None
    base: int = 0
    # Whether that holds only in the forests whose links are faulty as they stand.
    partly: bool = False

    @property
    def rereads(self) -> bool:
        """Whether links to nodes change, and not only the markers."""
        return self.rounded is not None or self.rows_of is not None


AS_DECLARED = Theory()


class StoredLinks:
    """One block of one column. Every array has one entry for each link."""

    def __init__(self, loaded: LoadedBlock, declared: LinkColumn) -> None:
        self.loaded, self.declared, self.link = loaded, declared, declared.link
        self.into = loaded.at_other_end(declared.role).block
        self._resolved = loaded.resolver.resolve(declared, self.into)
        self.column, self.sources, self.forest = self._resolved.column, self._resolved.sources, self._resolved.forest
        self.values = self.column.values
        # The declared marker for "none".
        self.none: Marker = None if isinstance(self.link, RowLists) else self.link.none
        # Where there are lists, a row that is in none of them holds no link.
        self.is_link: Mask = np.ones(len(self.values), bool) if self.sources is None else self.sources >= 0
        if isinstance(self.none, int):
            self.is_link = np.asarray(self.values != self.none)

    @cached_property
    def own(self) -> Rows:
        return np.arange(len(self.values))

    def theories(self) -> Iterator[Theory]:
        """Those that are worth a trial, going by this block."""
        markers = [None, *self._other_markers()]
        for marker in markers:
            yield Theory(marker)
            links = self.values[self.is_link & (self.values != marker if isinstance(marker, int) else True)]
            if not len(links):
                continue
            for partly in (False, True):
                if isinstance(self.link, ById):
                    floats = [kind for kind, exact in EXACT_UP_TO.items() if int(links.max()) >= exact]
                    yield from (Theory(marker, rounded=kind, partly=partly) for kind in floats)
                if int(links.min()) <= self.into.start + len(self.into):
                    yield from (Theory(marker, None, *each, partly) for each in self._other_counts())

    def _other_markers(self) -> list[Marker]:
        if self.none is None or not len(self.values):
            return []
        least, most = int(self.values.min()), int(self.values.max())
        markers: list[Marker] = [] if self.none == SELF else [SELF]
        if least < 0:
            markers.append(least)
        if (self.values == 0).any():
            markers.append(0)
        if most in (2**16 - 1, 2**32 - 1, 2**64 - 1):
            markers.append(most)
        return [each for each in markers if each != self.none]

    def _other_counts(self) -> list[tuple[Literal["forest", "file"], int]]:
        counts: list[tuple[Literal["forest", "file"], int]] = [("forest", 0), ("forest", 1)]
        if not isinstance(self.loaded.block, StackBlock):
            counts += [("file", 0), ("file", 1)]
        declared = (
            None if isinstance(self.link, ById) else self.link.within if isinstance(self.link, ByRow) else "forest"
        )
        return [each for each in counts if each != (declared, 0)]

    def targets(self, theory: Theory) -> tuple[Rows, Mask]:
        """The row that each link names, or -1; and the links that refute the theory or are ambiguous in it."""
        if theory.rounded is not None:
            return self._unrounded(theory.rounded)
        if theory.rows_of is not None:
            return self._as_rows(theory)
        targets = self._resolved.targets
        if self.none == SELF:
            targets = np.where(self._resolved.linked, targets, self.own)
        return targets, np.zeros(len(targets), bool)

    def _unrounded(self, kind: Any) -> tuple[Rows, Mask]:
        assert isinstance(self.link, ById)
        resolver = self.loaded.resolver
        rounded, scope = through(resolver.ids, kind), resolver.scope(self.loaded.tree.id_snapshot)
        index = IdIndex(rounded, scope)
        targets = index.find(self.values, resolver.scope(self.link.snapshot))
        firsts = index.find(rounded[index.repeats], None if scope is None else scope[index.repeats])
        is_ambiguous = mask_of(firsts, len(rounded)).take(targets) & (targets >= 0)
        is_exact = through(self.values, kind) != self.values
        # Among ids that lie far apart, even a few links that are a rounded id are not so by chance.
        if (
            is_exact.any()
            and kind is np.float64
            and len(IdIndex(rounded).repeats) == len(IdIndex(resolver.ids).repeats)
        ):
            targets = np.where(is_exact, self.targets(AS_DECLARED)[0], targets)
            return targets, is_ambiguous | (is_exact & (targets < 0))
        return targets, is_ambiguous | is_exact

    def _as_rows(self, theory: Theory) -> tuple[Rows, Mask]:
        into = self.into
        starts, stops = into.starts.take(self.forest), into.stops.take(self.forest)
        places = np.maximum(signed(self.values), -1) - theory.base
        rows = np.minimum(places, 2**62) + (starts if theory.rows_of == "forest" else -into.start)
        if theory.rows_of == "file" and not into.closed:
            starts, stops = np.zeros_like(starts), np.full_like(stops, len(into))
        targets = np.where((places >= 0) & (rows >= starts) & (rows < stops), rows, -1)
        impossible = np.zeros(len(targets), bool)
        if isinstance(self.link, ById):
            impossible = self._has_repeated_id.take(targets)
            if self.link.snapshot:
                snapshots = into.column(str(self.loaded.tree.id_snapshot)).values
                impossible |= snapshots.take(targets) != into.column(self.link.snapshot).values
        return targets, impossible & (targets >= 0)

    @cached_property
    def _has_repeated_id(self) -> Mask:
        resolver = self.loaded.resolver
        repeats, scope = resolver.index.repeats, resolver.scope(self.loaded.tree.id_snapshot)
        firsts = resolver.index.find(resolver.ids[repeats], None if scope is None else scope[repeats])
        return mask_of(np.concatenate([repeats, firsts]), len(resolver.ids))

    def as_stored(self, targets: Rows) -> Array:
        """Links to these rows as the format wants them."""
        if isinstance(self.link, ById):
            return self.loaded.resolver.ids.take(targets)
        if isinstance(self.link, ByRow) and self.link.within == "file":
            return targets.astype(np.int64) + self.into.start
        return targets - self.into.starts.take(self.forest)
