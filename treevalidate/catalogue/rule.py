"""What a rule is, and how it is explained."""

import re
from dataclasses import KW_ONLY, dataclass
from typing import Literal, get_args

Severity = Literal["error", "warning", "note"]
SEVERITIES: tuple[Severity, ...] = get_args(Severity)


@dataclass(frozen=True)
class Rule:
    """One thing that can be wrong with a file. A plugin declares its own at the top of its module.

    Attributes:
        id: Its family and name, as in "tree.cycle".
        severity: "error", "warning" or "note".
        summary: One line that says what is wrong, for `--list-rules`.
        explanation: More on what that means. `--explain` prints this and the next two.
        why: Why it matters to a reader of the file.
        advice: What to do.
    """

    id: str
    severity: Severity
    summary: str
    explanation: str = ""
    _: KW_ONLY
    why: str = ""
    advice: str = ""

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[^.,\s]+\.[^,]+", self.id):
            raise ValueError(f"a rule id has the form family.name, unlike {self.id!r}")
        if self.severity not in SEVERITIES:
            raise ValueError(f"the severity of {self.id} must be one of {', '.join(SEVERITIES)}")

    @property
    def family(self) -> str:
        """The part of the id before the dot."""
        return self.id.partition(".")[0]


def explanation_of(rule: Rule) -> list[tuple[str, str]]:
    """The paragraphs that `--explain` and the manual show, each with its label."""
    meaning = f"{rule.summary.rstrip('.')}. {rule.explanation}".strip()
    paragraphs = [("", meaning), ("Why it matters:", rule.why), ("What to do:", rule.advice)]
    return [(label, text) for label, text in paragraphs if text]
