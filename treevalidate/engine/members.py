"""The members of a group that no single field of its model has opened: extras, and runs of like subgroups."""

import re

from ..faults import Fault, FaultError, Obstacle
from ..hdf5.dataset import Dataset
from ..hdf5.group import GroupHandle
from ..hdf5.handle import Handle
from ..hdf5.storage import inspect_storage
from ..layout.fields import FieldSpec
from ..layout.messages import wrong_kind
from ..layout.shapes import transposing, wrong_length
from ..layout.spelling import nearly_matches
from ..layout.view import Layout
from ..phrases import natural_order
from .plan import Plan
from .run import Run

# Open objects cost memory, and a group may have millions of members.
_MOST_KEPT_OPEN = 32


def subgroups(run: Run, plan: Plan, layout: Layout) -> list[Layout]:
    """Check those members, and return every subgroup that is still to be walked."""
    inspection, names = layout.inspection, layout.handle.names
    below = []
    for name in sorted(names.keys() - inspection.single - layout.walked - layout.skipped, key=natural_order):
        field = inspection.claimed.get(name)
        member = open_member(run, plan, layout, name, field)
        if member is None:
            continue
        if field is None or not isinstance(member, GroupHandle):
            _check_extra(run, layout, member)
        if isinstance(member, GroupHandle):
            below.append(layout.subgroup(name))
        if len(names) > _MOST_KEPT_OPEN:
            member.release()
    below += [layout.get(name) for name, value in inspection.values.items() if isinstance(value, GroupHandle)]
    return [each for each in below if each is not None]


def open_member(run: Run, plan: Plan, layout: Layout, name: str, field: FieldSpec | None) -> Handle | None:
    """None if the member is broken. `field` is the pattern that its name fits, if any."""
    try:
        member = layout.handle.member(name)
        if field is not None and field.matching is not None and not isinstance(member, GroupHandle):
            if re.fullmatch(field.matching.reserved or ".*", name, re.DOTALL):
                raise FaultError(wrong_kind(member, "group"))
            field = None
        if isinstance(member, Dataset):
            inspect_storage(member, sources_only=True)
        return member
    except FaultError as error:
        fault = error.fault
    if field is not None and field.model is not None:
        run.skip(plan.rules_below(field.model), Obstacle.of(fault))
    elif fault.rule != "file.unreadable" or "linked" in fault.details:
        # A reader of the format never follows this link, whatever is wrong at its other end.
        fault.rule = "file.stray-link"
    run.add(fault)
    return None


def _check_extra(run: Run, layout: Layout, member: Handle) -> None:
    model, kind = layout.model, member.object_kind
    if kind in model.forbids:
        has_others = any(each.kind == kind for each in layout.inspection.fields.values())
        message = f"the format allows no other {kind} here" if has_others else f"the format allows no {kind} here"
        run.add(Fault("layout.unexpected", member.path, message, "Rename it, or move it elsewhere."))
    elif isinstance(member, GroupHandle):
        patterns = [each.matching.pattern for each in layout.inspection.fields.values() if each.matching]
        for word in filter(None, (nearly_matches(pattern, member.name) for pattern in patterns)):
            message = f"this is nearly the name of a {word} group, but readers will not take it for one"
            run.add(Fault("layout.misspelt", member.path, message, "If it is one, rename it, so that it is checked."))
    elif model.extra_rows and isinstance(member, Dataset):
        dimension, rule = model.extra_rows
        expected = layout.sizes.get(dimension)
        if expected is not None and member.shape[:1] != (expected,):
            fault = wrong_length(member, rule, dimension, expected)
            fault.fix = transposing(member, ((dimension, ...),), layout.sizes, {})
            run.add(fault)
