"""After the walk, say what a plugin switched off, and what it was written to check and did not."""

from collections.abc import Iterator

from ..faults import Fault, Obstacle
from ..layout.fields import fields_of
from ..layout.spelling import near_miss
from ..layout.vocabulary import Group
from .file_type import FileType
from .plan import Plan
from .run import Run, full_name
from .validator import Validator


def note_unused(run: Run, plan: Plan) -> None:
    for file_type in plan.types:
        is_plugin = file_type.root_model is None
        for validator in file_type.validators:
            reason = run.collector.stopped.get(full_name(validator))
            if reason is not None:
                run.collector.caveats.add(f"{validator.__name__} did not finish: {reason}")
            if reason is not None and is_plugin:
                _idle(run, file_type, f"{validator.__name__} stopped, since {reason}", None)
            if not is_plugin and validator.groupname is None and validator.model is None and not validator._on_root:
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
