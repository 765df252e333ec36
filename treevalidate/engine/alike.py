"""Join the findings that say the same of several columns or attributes, such as x, y and z outside the box."""

from collections.abc import Sequence

from ..findings.phrases import first_few
from ..report import Finding

_RULES = ("index.count", "tree.contribution", "tree.epoch-mismatch")
# Two findings are read at a glance.
_LEAST = 3
_MOST_NAMED = 8


def join_alike(findings: Sequence[Finding], most_examples: int) -> list[Finding]:
    """Findings are alike if they have one rule and one hint, and --fix treats them in the same way."""
    families: dict[object, list[Finding]] = {}
    for place, each in enumerate(findings):
        may_join = each.hint and (each.rule in _RULES or each.rule.startswith("value."))
        key = (each.rule, each.hint, each.fixable, each.left_because) if may_join else place
        families.setdefault(key, []).append(each)
    joined = []
    for family in families.values():
        are_distinct = len(set(map(_name, family))) == len(family)
        joined += [_as_one(family, most_examples)] if len(family) >= _LEAST and are_distinct else family
    return joined


def _name(finding: Finding) -> str:
    return finding.path.rpartition("/")[2].rpartition("@")[2]


def _as_one(family: list[Finding], most_examples: int) -> Finding:
    first, *others = family
    # Each gets its share of the examples, so that all their paths are in the report.
    share = max(1, most_examples // len(family))
    return first.model_copy(
        update={
            "message": f"{first.message}; likewise {first_few([_name(each) for each in others], _MOST_NAMED)}",
            "count": sum(each.count for each in family),
            "examples": [example for each in family for example in each.examples[:share]][:most_examples],
        }
    )
