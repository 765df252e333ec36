"""Run the validators that match a group."""

import inspect

from ..faults import Obstacle
from ..hdf5.inherited import visiting
from ..layout.view import Layout
from ..phrases import listed, without_numbers
from .file_type import FileType
from .plan import Plan, names_match
from .run import Run, full_name
from .validator import Validator


def run_validators(run: Run, plan: Plan, layout: Layout) -> None:
    collector = run.collector
    collector.matched.update(
        full_name(model) for model, base in layout.settings.tighter if issubclass(layout.model, base)
    )
    if plan.plugins:
        collector.group_names.add(without_numbers(layout.name).replace("#", ""))
        by_name = (each for plugin in plan.plugins for each in plugin.validators if names_match(each, layout))
        collector.named.update(map(full_name, by_name))
    token = visiting.set(layout.handle)
    try:
        for file_type, validator in plan.validators_for(layout):
            collector.matched.add(full_name(validator))
            _run_validator(run, plan, layout, file_type, validator)
    finally:
        visiting.reset(token)


def _run_validator(run: Run, plan: Plan, layout: Layout, file_type: FileType, validator: type[Validator]) -> None:
    own_rule = file_type.own_rule.id
    with run.guard(layout.path, [own_rule], validator):
        rules = validator.rule_ids()
        if not rules and file_type is not plan.format:
            rules = (own_rule,)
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
    if isinstance(asked, str):
        asked = [asked]
    datasets = {each.name for each in layout.datasets()}
    subgroups = [name for name in layout.handle.names if name not in datasets]
    skipped = subgroups if asked is True else [name for name in asked if name in subgroups]
    if skipped:
        layout.skipped.update(skipped)
        who, which = type(validator).__name__, listed(skipped) if len(skipped) < 5 else f"{len(skipped):,} subgroups"
        run.skip([validator._own_rule], Obstacle(f"{who} skips {which} of {layout.path} (skipsubgroups)"))
        run.collector.caveats.add(f"{who} switched off the checks of some subgroups (skipsubgroups)")
