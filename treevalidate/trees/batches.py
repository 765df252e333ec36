"""Work through long arrays a batch at a time, so that temporaries stay small and in cache."""

from collections.abc import Iterator

from .. import progress

BATCH = 1 << 17


def batches(length: int) -> Iterator[slice]:
    for start in range(0, length, BATCH):
        progress.tick()
        yield slice(start, min(start + BATCH, length))
