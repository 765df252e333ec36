"""A baseline: an earlier JSON report, whose findings are accepted as long as they have not grown."""

import json
import os
import reprlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any, Literal

from pydantic import BaseModel, ValidationError

from .catalogue import UNFINISHED
from .findings.known_findings import KnownFinding, KnownFindings
from .findings.phrases import encodable
from .inputs import is_hdf5, normal_name
from .options import UsageError
from .system.text_files import read_text

_HOW = "Write one with -o baseline.json."
# Where the baseline's files are is judged by this many of them.
_MOST_LOOKED_FOR = 50


class _StoredFinding(BaseModel):
    """What every release has stored of a finding. Whatever else it has is left alone."""

    rule: str
    path: str
    message: str
    count: int
    examples: list[Any] = []


class _StoredEntry(BaseModel):
    """The same for a file, a set or a comparison."""

    file: str
    status: Literal["valid", "invalid", "unchecked"]
    findings: list[_StoredFinding]


class _StoredReport(BaseModel):
    """The same for a whole report."""

    version: Literal[1]
    files: list[_StoredEntry]
    sets: list[_StoredEntry] = []
    comparisons: list[_StoredEntry] = []


@dataclass(frozen=True)
class _Place:
    """A guess at where the baseline's files are: each name, less its first `dropped` folders, is below `folder`."""

    folder: str
    dropped: int = 0

    def path_of(self, name: str) -> str:
        return os.path.join(self.folder, *PurePath(name).parts[self.dropped :])


class Baseline:
    """The findings of an earlier report, by the files that they are about.

    A report has each name as it was typed, in a working folder that it does not record. So its files are looked
    for from the baseline's own folder upward, which still holds when the two have moved together.
    """

    def __init__(self, path: str, title: str, stored: _StoredReport) -> None:
        self.path, self.title = path, title
        self._files = {each.file: _known_findings([each]) for each in stored.files}
        self._joint = {"sets": _known_findings(stored.sets), "comparisons": _known_findings(stored.comparisons)}
        names = list(self._files)
        self._sample = names[:: max(1, len(names) // _MOST_LOOKED_FOR)]
        here, home = _Place(os.getcwd()), self._find_home()
        # The baseline's name for each file, by where that file would be.
        self._names: dict[str, str] = {}
        for name in names:
            place = normal_name(here.path_of(name))
            # Below their home, the files go only by their names from there: sub/a.h5 is not a.h5, even from sub.
            if home is None or os.path.isabs(name) or not PurePath(place).is_relative_to(home.folder):
                self._names[place] = name
        if home is not None:
            self._names |= {normal_name(home.path_of(name)): name for name in names}
        self._are_elsewhere = home is None and not self._count_present(here)

    def of_file(self, name: str) -> KnownFindings:
        own = self._name_for(name)
        return KnownFindings(self.title, () if own is None else self._files[own])

    def of_joint(self, kind: Literal["sets", "comparisons"], names: Iterable[str]) -> KnownFindings:
        """A set's or a comparison's name changes as files come and go, so it is known by having some of its files."""
        is_the_same = any(self._name_for(name) is not None for name in names)
        return KnownFindings(self.title, self._joint[kind] if is_the_same else ())

    def files_beside(self, names: Iterable[str]) -> list[str]:
        """The baseline's files that are none of these."""
        met = set(map(self._name_for, names))
        return [name for name in self._files if name not in met]

    def _name_for(self, name: str) -> str | None:
        place = encodable(normal_name(name))
        if place in self._names or not self._are_elsewhere:
            return self._names.get(place)
        # The report may have been made in any folder on the way down to this file.
        for folder in PurePath(place).parents:
            from_there = str(PurePath(place).relative_to(folder))
            for own in (from_there, os.path.join(os.curdir, from_there)):
                if own in self._files and 2 * self._count_present(_Place(str(folder))) >= len(self._sample):
                    return own
        return None

    def _find_home(self) -> _Place | None:
        """The nearest place that has many of the files. It need not have most: the original of a copy may have more."""
        counts = {place: self._count_present(place) for place in self._places()}
        most = max(counts.values())
        return next((place for place, count in counts.items() if 0 < most <= 2 * count), None)

    def _places(self) -> Iterator[_Place]:
        # The folders that all the names begin with may have been renamed, or left behind.
        folders = zip(*(PurePath(name).parts[:-1] for name in self._files), strict=False)
        alike = [len(set(each)) == 1 for each in folders]
        shared = [*alike, False].index(False)
        # A name that begins at the root leads to the same file from any folder.
        least = int(shared > 0 and os.path.isabs(self._sample[0]))
        own = Path(os.path.realpath(os.path.dirname(self.path)))
        for folder in (own, *own.parents):
            yield from (_Place(str(folder), dropped) for dropped in range(least, shared + 1))

    def _count_present(self, place: _Place) -> int:
        return sum(os.path.lexists(place.path_of(name)) for name in self._sample)


def _known_findings(entries: Sequence[_StoredEntry]) -> tuple[KnownFinding, ...]:
    """A check that could not run is never accepted."""
    known = []
    for found in (found for entry in entries for found in entry.findings):
        if found.rule not in UNFINISHED and not found.rule.startswith("check."):
            places = frozenset(str(each.get("path")) for each in found.examples if isinstance(each, dict))
            known.append(KnownFinding(found.rule, found.path, found.message, found.count, places))
    return tuple(known)


def read_baseline(path: str | os.PathLike[str], config: Path | None = None) -> Baseline:
    """`config` is the config file that names it, if one does. The path then starts from that file's folder."""
    title = os.fsdecode(path)
    place = Path(title).expanduser()
    if config is not None:
        title, place = f"{title} (set in {config})", config.parent / place
    try:
        stored = _as_whole_report(_parse(place))
        return Baseline(os.path.abspath(place), encodable(title), _StoredReport.model_validate(stored))
    except OSError as error:
        advice = f" To make the first, give --baseline '' -o {place}" if config and not place.exists() else ""
        raise UsageError(f"cannot read the baseline {title}: {error.strerror}.{advice}") from None
    except ValidationError as failure:
        first = failure.errors()[0]
        where = ".".join(map(str, first["loc"]))
        if first["type"] == "missing":
            reason = f"it has no {where}"
        else:
            reason = f"its {where} cannot be {reprlib.repr(first['input'])}" if where else "it is JSON of another kind"
    except ValueError as error:
        reason = str(error)
    raise UsageError(f"the baseline {title} is not a JSON report of treevalidate: {reason}. {_HOW}")


def _as_whole_report(stored: Any) -> Any:
    """A report that was stored from Python is one entry, which may hold those of its files."""
    if not isinstance(stored, dict) or "status" not in stored:
        return stored
    if "files" not in stored:
        return {"version": 1, "files": [stored]}
    kind = "comparisons" if str(stored.get("title")).startswith("compared with") else "sets"
    return {"version": 1, "files": stored["files"], kind: [stored]}


def _parse(path: Path) -> Any:
    """Raises ValueError with the reason why it is no JSON."""
    if path.is_char_device() or path.is_block_device():
        raise ValueError("it is a device")
    if is_hdf5(path):
        # A slip of the shell may put a very large file here.
        raise ValueError("it is an HDF5 file")
    try:
        text = read_text(path)
    except UnicodeDecodeError:
        raise ValueError("it is not text in UTF-8 or UTF-16") from None
    if not text.strip():
        raise ValueError("it is empty")
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise ValueError(f"it is not JSON at line {error.lineno}, column {error.colno}") from None
    except RecursionError:
        raise ValueError("it is nested too deeply") from None
