"""Work through long arrays a piece at a time, so that temporaries stay small and in cache."""

from collections.abc import Iterator

from .. import progress

PIECE = 1 << 17


def pieces(length: int, backwards: bool = False) -> Iterator[slice]:
    starts = range(0, length, PIECE)
    for start in reversed(starts) if backwards else starts:
        progress.tick()
        yield slice(start, min(start + PIECE, length))
