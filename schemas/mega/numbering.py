"""The graphs are numbered 0 to N-1, and each root dataset has N rows. Which of them is wrong, if they differ?"""

import re
from collections.abc import Callable

from treevalidate import Dataset, Fix, Validator

_TWO_ROOTS = (
    "Does a graph have two roots? MEGA's writer then repeats an entry, which shifts all later ones. "
    "Rebuild it from each graph's root_mass."
)
# Root datasets that are longer by more than this are misshapen, rather than the graphs missing.
_MOST_MISSING = 100_000


def check_padding(check: Validator, names: list[object]) -> None:
    for name in names:
        if isinstance(name, str) and re.fullmatch("0[0-9]+", name):
            check.flag("layout.misspelt", name, "readers will not take this for a graph", "Drop the leading zeros.")


def check_numbering(check: Validator, numbers: list[int], datasets: list[Dataset]) -> tuple[list[Dataset], int]:
    """`numbers` are the graphs', in order.

    Returns the root datasets whose rows can be paired with the graphs, and how many graphs there should be.
    """
    graphs = _how_many_are_meant(numbers, datasets, check.layout.sizes.get("graphs", len(numbers)))
    absent = sorted(set(range(graphs)).difference(numbers))
    from_one = bool(absent) and numbers == list(range(1, graphs + 1))
    hint = "The graphs are numbered from 1. Number them from 0." if from_one else "Number them with no gap."
    fix = None
    if from_one and "0" not in check.layout.members:
        renames = [Fix.rename(f"/{number}", str(number - 1)) for number in numbers]
        fix = Fix("the graphs are numbered from 0, not from 1", tuple(each.edits[0] for each in renames))
    for number in absent:
        check.flag("layout.missing", str(number), "this graph is required: graphs are numbered 0 to N-1", hint, fix=fix)
    if absent:
        check.skip(["index.count"], "the graphs are not numbered 0 to N-1", "layout.missing")
    else:
        for number in numbers[graphs:]:
            check.flag("layout.unexpected", str(number), "the root datasets have no row for this graph")
            check.skip(["index.count"], "the graphs are not numbered 0 to N-1", "layout.unexpected")
    return [] if from_one else [each for each in datasets if each.rows == graphs], graphs


def _how_many_are_meant(numbers: list[int], datasets: list[Dataset], usual_rows: int) -> int:
    """The root datasets are believed, unless the groups are the better witness."""
    groups = len(numbers)
    if usual_rows > groups + _MOST_MISSING:
        return groups
    has_no_gap = not numbers or numbers[-1] == groups - 1
    if has_no_gap and (usual_rows < groups or any(each.rows == groups for each in datasets)):
        return groups
    return usual_rows


def check_lengths(
    check: Validator, datasets: list[Dataset], graphs: int, rebuild: Callable[[Dataset], Fix | None]
) -> None:
    """`rebuild` gives the fix that makes a root dataset again from the graphs."""
    misshapen = [each for each in datasets if each.rows != graphs]
    blamed = [(each.name, [each]) for each in misshapen]
    if len(misshapen) == len(datasets) and len({each.rows for each in misshapen}) == 1:
        # They are all wrong alike, which is one fault.
        blamed = [("each root dataset", misshapen)]
    for what, alike in blamed:
        dataset, fixes = alike[0], list(filter(None, map(rebuild, alike)))
        fix = sum(fixes[1:], fixes[0]) if len(fixes) == len(alike) else None
        hint = _TWO_ROOTS if what == "root_nparts" and dataset.rows > graphs else "Give it one row for each graph."
        message = what + " has {rows} rows, but there are {expected} graphs"
        check.flag("layout.shape", dataset.path, message, hint, rows=dataset.rows, expected=graphs, fix=fix)
        check.skip(["index.count"], f"{dataset.path} cannot be used (layout.shape)", "layout.shape")
