"""Run the validators that match a group."""

import inspect

from ..faults import Obstacle
from ..hdf5.inherited import visiting
from ..layout.view import Layout
from ..phrases import listed
from .file_type import FileType
from .plan import Plan
from .run import Run
from .validator import Validator


def run_validators(run: Run, plan: Plan, layout: Layout) -> None:
    tightened = (model for model, base in layout.settings.tighter if issubclass(layout.model, base))
    run.collector.matched.update(map(_full_name, tightened))
    token = visiting.set(layout.handle)
    try:
        for file_type, validator in plan.validators_for(layout):
            run.collector.matched.add(_full_name(validator))
            _run_validator(run, plan, layout, file_type, validator)
    finally:
        visiting.reset(token)


def note_unused(run: Run, plan: Plan) -> None:
    """After the walk, list what plugins switched off, and what of theirs never ran."""
    for plugin in plan.plugins:
        reasons = []
        if not plugin.includedefaults and plan.format is None:
            reasons.append(f"{plugin.name} switched the built-in checks off (includedefaults = False)")
        for each in (*plugin.validators, *(model for model, _ in plan.tighter if model in plugin.models)):
            if _full_name(each) not in run.collector.matched:
                reason = f"{each.__name__} of {plugin.name} matched no group"
                if issubclass(each, Validator):
                    reason += f" '{each.groupname}' that an earlier validator had not taken" * bool(each.groupname)
                    run.skip((rule for rule in each.rule_ids() if rule in run.rules), Obstacle(reason))
                reasons.append(reason)
        for reason in reasons:
            run.skip([plugin.own_rule.id], Obstacle(reason))
        run.collector.caveats.update(reasons)


def _run_validator(run: Run, plan: Plan, layout: Layout, file_type: FileType, validator: type[Validator]) -> None:
    own_rule = file_type.own_rule.id
    with run.guard(layout.path, [own_rule], validator):
        rules = validator.rule_ids() or (own_rule,) * (file_type is not plan.format)
        for rule in rules:
            # This raises for a rule that nothing declares.
            run.wants(rule)
        run.collector.tried.update(rules)
        with run.guard(layout.path, rules, validator):
            # iratevalidate's constructors require the parent.
            instance = validator(None) if validator.__init__.__code__.co_argcount > 1 else validator()
            instance.layout, instance._own_rule = layout, own_rule
            try:
                if inspect.isgeneratorfunction(validator.validate) or inspect.iscoroutinefunction(validator.validate):
                    raise TypeError("validate must be a plain method; with yield or async its body would never run")
                instance.validate(layout.handle.as_h5py())
            finally:
                _skip_subgroups(run, layout, instance)


def _skip_subgroups(run: Run, layout: Layout, validator: Validator) -> None:
    asked = validator.skipsubgroups
    if not asked:
        return
    names = layout.handle.names if asked is True else [asked] if isinstance(asked, str) else asked
    datasets = {each.name for each in layout.datasets()}
    if skipped := [name for name in names if name in layout.handle.names and name not in datasets]:
        layout.skipped.update(skipped)
        who, which = type(validator).__name__, listed(skipped) if len(skipped) < 5 else f"{len(skipped):,} subgroups"
        run.skip([validator._own_rule], Obstacle(f"{who} skips {which} of {layout.path} (skipsubgroups)"))
        run.collector.caveats.add(f"{who} switched off the checks of some subgroups (skipsubgroups)")


def _full_name(cls: type) -> str:
    return f"{cls.__module__}.{cls.__qualname__}"
