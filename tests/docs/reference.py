"""The reference of the public API."""

import importlib
import inspect
import textwrap

from tests.docs.markdown import paragraphs, table
from tests.docs.public import entries

_WITH_PUBLIC_MODELS = ("galacticus", "irate", "mega")


def reference(_):
    parts = []
    for module, found in entries().items():
        parts += [f"## `{module}`", *(_section(entry, "###") for entry in found)]
    return paragraphs(*parts)


def public_models(_):
    rows = []
    for name in _WITH_PUBLIC_MODELS:
        module = importlib.import_module(f"treevalidate.schemas.{name}.models")
        rows.append([f"[`{module.__name__}`](formats/{name}.md)", ", ".join(f"`{each}`" for each in module.__all__)])
    return table(["Module", "Models"], rows)


def _section(entry, level):
    parts = [f"{level} `{entry.name}`"]
    if entry.parameters is not None:
        parts.append(f"```python\n{_call(entry)}\n```")
    parts.append(entry.text)
    parts.append("\n".join(f"- `{name}`: {text}" for name, text in (entry.arguments | entry.attributes).items()))
    return paragraphs(*parts, *(_section(member, level + "#") for member in entry.members))


def _call(entry):
    """The signature without its annotations."""
    bare = [each.replace(annotation=inspect.Parameter.empty) for each in entry.parameters]
    call = entry.name.rpartition(".")[2] + str(inspect.Signature(bare)).replace("<factory>", "{}")
    return textwrap.fill(call, 100, subsequent_indent="    ", break_on_hyphens=False)
