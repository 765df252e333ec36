"""Run the validators that match a group. After the walk, say which of a plugin's checks never ran."""

import inspect
from collections.abc import Iterator

from ..findings.faults import Fault, FaultError, Obstacle
from ..findings.phrases import listed, without_numbers
from ..hdf5.inherited import visiting
from ..layout.absences import near_miss
from ..layout.fields import fields_of
from ..layout.view import Layout
from ..layout.vocabulary import Group
from .file_type import FileType
from .plan import Plan, names_match, trees_in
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
            if validator.runs_on_root and validator is not plan.observer and holds_no_nodes(plan, layout):
                run.skip(validator.rule_ids(), Obstacle("this kind of file holds no nodes"))
            else:
                _run_validator(run, plan, layout, file_type, validator)
    finally:
        visiting.reset(token)


def holds_no_nodes(plan: Plan, root: Layout) -> bool:
    """Whether a file is one that its format keeps beside those with the trees, such as a table of their forests."""
    if root.model is root.declared or root.model is Group:
        return False
    try:
        return next(trees_in(plan, root), None) is None
    except FaultError:
        return False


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
            instance.layout, instance.own_rule_id = layout, own_rule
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
        run.skip([validator.own_rule_id], Obstacle(f"{who} skips {which} of {layout.path} (skipsubgroups)"))
        run.collector.caveats.add(f"{who} switched off the checks of some subgroups (skipsubgroups)")


def note_unused(run: Run, plan: Plan) -> None:
    for file_type in plan.types:
        is_plugin = file_type.root_model is None
        for validator in file_type.validators:
            reason = run.collector.stopped.get(full_name(validator))
            if reason is not None:
                run.collector.caveats.add(f"{validator.__name__} did not finish: {reason}")
            if reason is not None and is_plugin:
                _idle(run, file_type, f"{validator.__name__} stopped, since {reason}", None)
            if not is_plugin and validator.groupname is None and validator.model is None and not validator.runs_on_root:
                _idle(run, file_type, f"{validator.__name__} does not say where it runs", "Give it a model.")
        if is_plugin:
            _note_unmatched(run, plan, file_type)


def _note_unmatched(run: Run, plan: Plan, plugin: FileType) -> None:
    collector, reasons = run.collector, []
    if not plugin.includedefaults and plan.format is None:
        reasons.append(f"{plugin.name} switched the built-in checks off (includedefaults = False)")
    tighter = [model for model, _ in plan.tighter if model in plugin.models]
    parts: list[type] = [*plugin.validators, *tighter]
    unmatched = [each for each in parts if full_name(each) not in collector.matched]
    for each in unmatched:
        reason = f"{each.__name__} of {plugin.name} matched no group"
        if issubclass(each, Validator):
            if full_name(each) in collector.named:
                reason += f" '{each.groupname}' that an earlier validator had not taken"
                hint = "Of one plugin's validators, only the first that matches by name runs. Join the two."
                _idle(run, plugin, f"{each.__name__} lost every group to an earlier validator", hint)
            run.skip((rule for rule in each.rule_ids() if rule in run.rules), Obstacle(reason))
        reasons.append(reason)
    for reason in reasons:
        run.skip([plugin.own_rule.id], Obstacle(reason))
    collector.caveats.update(reasons)

    unused = [model.__name__ for model in _loose_models(plugin, tighter)]
    if unused:
        hint = f"If {plugin.name} is a format, name the model of its root: root_model = {unused[-1]}."
        _idle(run, plugin, f"no group is checked against its model {unused[-1]}", hint)
    elif unmatched and len(unmatched) == len(parts) and collector.named.isdisjoint(map(full_name, parts)):
        _idle(run, plugin, "none of its validators or models matched a group", next(_hints(run, plugin), None))


def _loose_models(plugin: FileType, tighter: list[type[Group]]) -> list[type[Group]]:
    """A plugin's models that tighten no other, and are no part or base of another of its own."""
    used = {field.model for model in plugin.models for field in fields_of(model).values()}
    used |= {base for model in plugin.models for base in model.__mro__[1:]}
    return [model for model in plugin.models if model not in used and model not in tighter]


def _hints(run: Run, plugin: FileType) -> Iterator[str]:
    names = sorted(run.collector.group_names)
    for validator in plugin.validators:
        if validator.groupname is None and validator.model is None:
            yield f"{validator.__name__} does not say where it runs. Give it a groupname or a model."
        elif validator.groupname and (near := near_miss(validator.groupname.strip("/"), names)):
            yield f"Is the groupname '{validator.groupname}' meant to be '{near}'?"
    yield "Is it written for another format? -p shows the groups of this file."


def _idle(run: Run, plugin: FileType, what: str, hint: str | None) -> None:
    details = {"plugin": plugin.name, "what": what}
    message = "the plugin {plugin} did not check what it was written to check: {what}"
    run.add(Fault("check.idle", "/", message, hint, details, tag=plugin.name + what))
