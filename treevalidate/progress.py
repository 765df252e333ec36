"""Signs of life from a running check, for the progress bar and for --timeout."""

from collections.abc import Callable

# Called with the share of the current stage that is done, or None for a bare sign of life.
Listener = Callable[[float | None], None]

# Set only in processes that the command line starts.
listener: Listener | None = None


def tick(done: float | None = None) -> None:
    if listener is not None:
        listener(done)
