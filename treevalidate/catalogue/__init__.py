"""Every built-in rule, declared once. `--explain`, `--list-rules` and the docs read this."""

from .comparisons import COMPARISON_RULES, SIMULATION_RULES, UNCOMPARED
from .contents import CONTENT_RULES
from .files import FILE_RULES, UNFINISHED_RULES
from .rule import SEVERITIES, Rule, Severity, explanation_of
from .sets import SET_RULES
from .trees import TREE_RULES

__all__ = ["CATALOGUE", "SEVERITIES", "UNFINISHED", "Rule", "Severity", "explanation_of"]

_RULES = UNFINISHED_RULES + FILE_RULES + SIMULATION_RULES + CONTENT_RULES + TREE_RULES + SET_RULES
_RULES += [*COMPARISON_RULES, UNCOMPARED]
CATALOGUE = {rule.id: rule for rule in _RULES}
UNFINISHED = frozenset(rule.id for rule in [*UNFINISHED_RULES, UNCOMPARED])
