"""Signs of life from a running check, for the progress bar and for --timeout."""

from typing import Protocol


class Listener(Protocol):
    """Whoever wants to know that a check is still making progress."""

    def tick(self, done: float | None) -> None:
        """`done` is the share of the current stage that is done, or None for a bare sign of life."""

    def await_workers(self) -> None:
        """Until the next tick, any silence is the workers'."""


# Set only in processes that the command line starts.
listener: Listener | None = None


def tick(done: float | None = None) -> None:
    if listener is not None:
        listener.tick(done)


def await_workers() -> None:
    if listener is not None:
        listener.await_workers()
