"""The reference of the public API, one topic to a page."""

import importlib
import inspect
import textwrap

from tests.docs.markdown import paragraphs, table
from tests.docs.public import entries

# The names of `treevalidate` itself are sorted by the module that defines them. The rest are on the page "checking".
_HOMES = {
    "models": ("layout.vocabulary", "findings.limits"),
    "validators": ("engine.validator", "engine.column", "layout.view", "hdf5.dataset", "catalogue", "findings.faults"),
    "plots": ("findings.plots",),
    "nodes": ("tree_checker.node_validator", "tree_checker.nodes"),
    "declaring": ("tree_checker", "parts"),
}
# What a page opens with, in this order. The other names follow by the alphabet.
_FIRST = "validate Report Finding Group Floats Integers Ids Validator Rule NodeValidator Nodes TreeValidator Tree Plot"
_WITH_PUBLIC_MODELS = ("galacticus", "irate", "mega")


def reference(topic):
    """`topic` is a key of `_HOMES`, "checking", or the name of another public module."""
    found = entries()
    for entry in found.pop("treevalidate"):
        found.setdefault(_topic_of(entry), []).append(entry)
    ranks = {name: rank for rank, name in enumerate(_FIRST.split())}
    return paragraphs(*map(_section, sorted(found[topic], key=lambda entry: ranks.get(entry.name, len(ranks)))))


def _topic_of(entry):
    home = entry.home.removeprefix("treevalidate.")
    return next((topic for topic, homes in _HOMES.items() if home.startswith(homes)), "checking")


def public_models(_):
    rows = []
    for name in _WITH_PUBLIC_MODELS:
        module = importlib.import_module(f"treevalidate.schemas.{name}.models")
        models = ", ".join(f"`{each}`" for each in module.__all__)
        rows.append([f"[`{module.__name__}`](../formats/{name}.md)", models])
    return table(["Module", "Models"], rows)


def _section(entry):
    # In a `python` block, ruff would lay it out again.
    call = "" if entry.parameters is None else f"```text\n{_wrapped(_call(entry))}\n```"
    return paragraphs(f"## `{entry.name}`", call, entry.text, _bullets(entry), *map(_method, entry.members))


def _method(entry):
    return paragraphs(f"**`{_call(entry)}`**", entry.text, _bullets(entry))


def _bullets(entry):
    return "\n".join(f"- `{name}`: {text}" for name, text in (entry.arguments | entry.attributes).items())


def _call(entry):
    """The signature without its annotations."""
    bare = [each.replace(annotation=inspect.Parameter.empty) for each in entry.parameters]
    return entry.name + str(inspect.Signature(bare)).replace("<factory>", "...")


def _wrapped(call):
    return textwrap.fill(call, 88, subsequent_indent="    ", break_on_hyphens=False)
