"""What a rule is. The built-in ones are in `catalogue`."""

import re
from dataclasses import dataclass
from typing import Literal, get_args

Severity = Literal["error", "warning", "note"]
SEVERITIES: tuple[Severity, ...] = get_args(Severity)


@dataclass(frozen=True)
class Rule:
    """One thing that can be wrong with a file. A plugin declares its own at the top of its module."""

    id: str
    severity: Severity
    summary: str
    explanation: str = ""

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[^.,\s]+\.[^,]+", self.id):
            raise ValueError(f"a rule id has the form family.name, unlike {self.id!r}")
        if self.severity not in SEVERITIES:
            raise ValueError(f"the severity of {self.id} must be one of {', '.join(SEVERITIES)}")

    @property
    def family(self) -> str:
        return self.id.partition(".")[0]
