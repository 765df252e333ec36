"""Hold a report's findings against those that its baseline has."""

from collections.abc import Callable, Sequence

from ..findings.known_findings import KnownFinding, KnownFindings, pair_up
from ..findings.phrases import counted, first_few, listed
from ..report import Finding


class Acceptance:
    """Which findings a baseline accepts, which have grown, and which it no longer needs to."""

    def __init__(self, known: KnownFindings | None, findings: Sequence[Finding]) -> None:
        """Marks the findings that are accepted."""
        self._title = known.title if known else ""
        self._unpaired = list(known.findings) if known else []
        self._accepted: list[Finding] = []
        self._grown: list[tuple[KnownFinding, Finding]] = []
        for old, new in zip(pair_up(self._unpaired, findings), findings, strict=True):
            if old is None:
                continue
            self._unpaired.remove(old)
            if new.count <= old.rows:
                new.accepted = True
                self._accepted.append(new)
            else:
                self._grown.append((old, new))
        # The rules that no longer fail the file.
        self.rules = {each.rule for each in self._accepted} - {each.rule for each in findings if not each.accepted}

    def gone(self, looked_for: Callable[[str], bool]) -> list[str]:
        """The baseline's findings that are no longer there, of the rules that were `looked_for`."""
        return [f"{each.rule} {each.path}" for each in self._unpaired if looked_for(each.rule)]

    def in_words(self, gone: Sequence[str]) -> list[str]:
        """One sentence for the report's settings, or none."""
        said = []
        if self._accepted:
            rules = first_few(list(dict.fromkeys(each.rule for each in self._accepted)))
            said.append(f"{_are(len(self._accepted))} accepted ({rules})")
        said += [f"{new.rule} has grown from {old.rows:,} to {new.count:,}" for old, new in self._grown]
        if gone:
            said.append(f"{_are(len(gone))} gone ({first_few(list(dict.fromkeys(each.split()[0] for each in gone)))})")
        return [f"against the baseline {self._title}, {listed(said)}"] if said else []


def _are(count: int) -> str:
    return f"{counted(count, 'finding')} {'is' if count == 1 else 'are'}"
