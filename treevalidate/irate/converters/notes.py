"""What a user should know about a conversion that succeeded."""

import sys

from ...reporters.wording import printable


class Notes:
    """Sentences that are printed once each, and only after the output is in its place."""

    def __init__(self) -> None:
        self._sentences: dict[str, None] = {}

    def add(self, sentence: str) -> None:
        self._sentences[sentence] = None

    def show(self) -> None:
        for sentence in self._sentences:
            print(f"note: {printable(sentence)}", file=sys.stderr)
