"""Work through long arrays a batch at a time, so that temporaries stay small and in cache."""

from collections.abc import Iterator

from .. import progress

BATCH = 1 << 17


def batches(length: int, backwards: bool = False) -> Iterator[slice]:
    starts = range(0, length, BATCH)
    for start in reversed(starts) if backwards else starts:
        progress.tick()
        yield slice(start, min(start + BATCH, length))
