"""A fault is a finding in the making: part of one, from one group or one block of rows."""

import pickle
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from .fixes import Fix
from .phrases import fill

EXAMPLES = 5
_BATCH = 5000


@dataclass(frozen=True)
class Cause:
    """A diagnosis. It becomes the hint only if every faulty block that has evidence offers it.

    Attributes:
        name: Tells it from other diagnoses. Blocks offer the same one if its name is the same.
        text: The hint.
        least: Fewer faulty rows than this could fit it by chance.
        proven: False if this block fits it but holds no evidence for it. Some block has to prove it.
        explains: Other findings of the same mistake, which are left out. Each is a rule and a path, or "" for any.
    """

    name: str
    text: str
    least: int = 1
    proven: bool = True
    explains: tuple[tuple[str, str], ...] = ()


@dataclass
class Fault:
    """One block's or one group's part of a finding."""

    rule: str
    path: str
    # A template for `phrases.fill`. Faults of like groups merge if their templates are equal, so
    # whatever varies, and all text from the file, goes in `details`.
    message: str
    hint: str | None = None
    details: dict[str, Any] = field(default_factory=dict)
    # None when the object itself is at fault, and not some of its rows.
    rows: int | None = None
    examples: list[dict[str, Any]] = field(default_factory=list)
    causes: list[Cause] = field(default_factory=list)
    branch: dict[str, Any] | None = None
    # Keeps apart faults that share a template.
    tag: str = ""
    # A finding can be mended if every fault in it has one.
    fix: Fix | None = None
    # Whether the examples are known to be fit for a report as they are, so that they need not be copied.
    examples_are_plain: bool = False

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "examples": in_batches(self.examples)}


def in_batches(examples: list[dict[str, Any]]) -> Any:
    """What to pickle in place of some examples. It is unpickled as the same list."""
    return _Batches(examples) if len(examples) > _BATCH else examples


class _Batches:
    """pickle keeps a table of all that it has written, which for millions of examples costs more than they do."""

    def __init__(self, examples: list[dict[str, Any]]) -> None:
        self.examples = examples

    def __reduce__(self) -> tuple[Any, ...]:
        starts = range(0, len(self.examples), _BATCH)
        return _unpickled, ([pickle.dumps(self.examples[start : start + _BATCH]) for start in starts],)


def _unpickled(batches: list[bytes]) -> list[dict[str, Any]]:
    return [example for batch in batches for example in pickle.loads(batch)]


class Obstacle(NamedTuple):
    """Why a check cannot run. `cause` is the rule that was broken, if any was."""

    reason: str
    cause: str | None = None

    @classmethod
    def of(cls, fault: Fault) -> "Obstacle":
        return cls(f"{fault.path} cannot be used ({fault.rule})", fault.rule)


class FaultError(Exception):
    """A fault that ends the check which met it."""

    def __init__(self, fault: Fault) -> None:
        super().__init__(fault)
        self.fault = fault

    @property
    def reason(self) -> str:
        """The fault's message, for whoever is not writing a report."""
        return fill(self.fault.message, self.fault.rows or 1, self.fault.details)

    def for_caller(self, file: str, usual: type[Exception]) -> Exception:
        """A standard exception that names the file and the place."""
        kind = FileNotFoundError if self.fault.rule == "file.not-found" else usual
        place = file if self.fault.path == "/" else f"{file}:{self.fault.path}"
        return kind(f"{place}: {self.reason}")
