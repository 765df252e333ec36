"""Write the models and the guessed Tree as a plugin. Text from the file goes in only as a quoted string."""

import keyword
import re
import textwrap
from collections.abc import Iterable, Iterator

import numpy as np

from ..hdf5.dataset import Dataset
from ..layout.vocabulary import Group
from ..tree_checker.declaration import SELF
from .guessing import TreeGuess
from .links import LinkGuess
from .names import suggests, words
from .sample import NEARLY_ALL, EpochGuess
from .structure import Kind

_TREE_WORDS = (
    "SELF Age ById ByRow Chain Counts EachGroup EachSnapshot ExpansionFactor Labels Redshift Roots Runs "
    "Slices SnapshotNumber Tree TreeValidator"
)
_MODEL_WORDS = "Dataset Floats Group Ids Integers Matching Records"
# A field of such a name would hide something that the models need.
_TAKEN = {*_MODEL_WORDS.split(), "Annotated", "Field", "Root", "Trees", "classmethod", "dict"}
_TAKEN |= {"int", "float", "str", "bool", *dir(Group), *Group.__annotations__}
_MOST_ATTRIBUTES, _WIDTH = 12, 116
# Fewer links than this may fit by chance.
_SURE_LINKS = 10
_OPENING = '''"""A draft of a format. Read its guesses, and then use it: treevalidate FILE -t ./this_file.py"""'''
_NO_TREE = """\
# Not sure of anything more: no column works as a link between halos, so this checks only the layout and the values.
# To have the links checked, add a TreeValidator with a Tree, as in the manual's page "Adding a format"."""
_UNITS = "For -t physics, also give the units and the cosmology as universe=."


def quoted(text: str) -> str:
    literal = ascii(text)
    return f'"{literal[1:-1]}"' if literal.startswith("'") and '"' not in text else literal


def write_plugin(root: Kind, guess: TreeGuess | None) -> str:
    _prune(root)
    names = _Names(root, guess)
    models = [_Model(kind, names, guess).text() for kind in _children_first(root)]
    tree = _NO_TREE if guess is None else _TreeText(guess, names).text()
    body = "\n\n\n".join([*models, "root_model = Root", _recognise(root, guess), tree])
    return f"{_OPENING}\n\n{_imports(body)}\n\n\n{body}\n"


def _prune(kind: Kind) -> bool:
    """Leave out the groups that have nothing to check, such as those with only text. False if this is one."""
    kind.children = [child for child in kind.children if _prune(child)]
    has_numbers = any(not isinstance(each, str) for by_group in kind.attributes.values() for each in by_group.values())
    return bool(kind.children or kind.datasets or has_numbers)


def _children_first(kind: Kind) -> Iterator[Kind]:
    for child in kind.children:
        yield from _children_first(child)
    yield kind


def _imports(body: str) -> str:
    code = re.sub(r""""(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'|#.*""", "", body)
    used = set(re.findall(r"\w+", code))
    paragraphs = [
        "import re\n" * ("fullmatch" in used) + "from typing import Annotated" * ("Annotated" in used),
        "from pydantic import Field" * ("Field" in used),
    ]
    ours = ([word for word in each.split() if word in used] for each in (_TREE_WORDS, _MODEL_WORDS))
    paragraphs.append("\n".join(f"from treevalidate import {', '.join(each)}" for each in ours if each))
    return "\n\n".join(filter(None, paragraphs))


def _recognise(root: Kind, guess: TreeGuess | None) -> str:
    kind = guess.sample.kind if guess else root
    if guess is not None and kind.many is None and not kind.is_records:
        paths = [f"{kind.groups[0].path}/{guess.main.name.partition('/')[0]}"]
    elif guess is not None and kind.many is not None and kind.many.pattern is not None:
        above = kind.many.groups[0].path.rpartition("/")[0].lstrip("/")
        names = f"root.get({quoted(above)}, ())" if above else "root"
        test = f"re.fullmatch({quoted(kind.many.pattern)}, name)"
        return f"def recognise(root):\n    return any({test} for name in {names})"
    elif guess is not None:
        paths = [kind.groups[0].path]
    else:
        paths = [*root.datasets, *(child.name for child in root.children)][:2]
    tests = " and ".join(f"{quoted(path.lstrip('/'))} in root" for path in paths) or "False"
    return f"def recognise(root):\n    return {tests}"


class _Names:
    """The name in Python of each model and of each field. They are made only of ASCII letters, digits and "_"."""

    def __init__(self, root: Kind, guess: TreeGuess | None) -> None:
        self.models: dict[Kind, str] = {root: "Root"}
        # The group that the validator gets.
        self.top = (guess.sample.kind.parent or root) if guess and guess.sample.arrangement == "trees" else root
        for kind in list(root.walk())[1:]:
            stem = "".join(word.title() for word in re.findall("[a-z]+", words(kind.name))) or "Numbered"
            is_table = guess is not None and kind is guess.sample.kind
            self.models[kind] = _unused("HaloTable" if is_table else f"{stem}Group", {*self.models.values()})
        # By the kind of group, whether it is an attribute, and its name in the file.
        self._fields: dict[tuple[Kind, bool, str], str] = {}
        for kind in root.walk():
            wanted = {(False, name): name.rpartition("/")[2] for name in kind.datasets}
            wanted |= {(True, name): name for name in kind.attributes}
            for child in kind.children:
                is_of_tree = guess is not None and child is guess.sample.kind.many
                like = guess.sample.arrangement if guess and is_of_tree else "groups"
                wanted[False, child.name] = like if child.pattern else child.name
            used: set[str] = set()
            for (is_attribute, name), wish in wanted.items():
                field = re.sub("[^A-Za-z0-9_]+", "_", wish).strip("_")
                if not field[:1].isalpha() or field.startswith("model_"):
                    field = f"field_{field}".rstrip("_")
                self._fields[kind, is_attribute, name] = _unused(field, {*used, *self.models.values(), *_TAKEN})
                used.add(self._fields[kind, is_attribute, name])

    def field(self, kind: Kind, name: str, is_attribute: bool = False) -> str:
        return self._fields[kind, is_attribute, name]

    def path(self, kind: Kind, name: str | None = None) -> str:
        """The path of fields from the validator's group to a group, or to a dataset in it."""
        steps = [] if name is None else [self.field(kind, name)]
        while kind is not self.top and kind.parent is not None:
            steps.insert(0, self.field(kind.parent, kind.name))
            kind = kind.parent
        return "/".join(steps)


def _unused(name: str, used: set[str]) -> str:
    while name in used or keyword.iskeyword(name):
        name += "_"
    return name


class _Model:
    """The class for one kind of group."""

    def __init__(self, kind: Kind, names: _Names, guess: TreeGuess | None) -> None:
        self._kind, self._names, self._guess = kind, names, guess

    def text(self) -> str:
        kind = self._kind
        lines = [*self._attributes(), *(self._dataset(name) for name in kind.datasets), *self._subgroups()]
        if lines and kind.pattern and len(kind.filled) < len(kind.groups):
            lines += [
                "",
                "@classmethod",
                "def choose(cls, members, attributes):",
                "    # Some of the groups are empty.",
            ]
            lines += ["    return cls if members else Group"]
        body = textwrap.indent("\n".join(lines or ["pass"]), "    ")
        return f"class {self._names.models[kind]}(Group):\n{body}"

    def _line(self, field: str, name: str, kind: str, marks: list[str], holders: Iterable[object]) -> str:
        """`holders` are the groups that have it."""
        is_optional = not set(self._kind.filled) <= set(holders)
        marks = [*marks, f"Field(alias={quoted(name)})"] if field != name else marks
        annotation = f"{kind} | None" if is_optional else kind
        annotation = f"Annotated[{', '.join([annotation, *marks])}]" if marks else annotation
        return f"{field}: {annotation}{' = None' if is_optional else ''}"

    def _attributes(self) -> Iterator[str]:
        epochs = (
            {each.name: each for each in self._guess.epochs if each.stored_in == "attribute"} if self._guess else {}
        )
        for count, (name, by_group) in enumerate(self._kind.attributes.items()):
            types = {type(each).__name__ for each in by_group.values()}
            if name in epochs and self._kind.many is not None and epochs[name].word != "SnapshotNumber":
                types = {"float"}
            if (count < _MOST_ATTRIBUTES or name in epochs) and "str" not in types:
                is_finite = all(each == each and each not in (np.inf, -np.inf) for each in by_group.values())
                if is_finite or name in epochs:
                    field = self._names.field(self._kind, name, is_attribute=True)
                    yield self._line(field, name, min(types), [], by_group)

    def _dataset(self, name: str) -> str:
        by_group, guess = self._kind.datasets[name], self._guess
        marks = []
        if guess is not None and self._kind is guess.sample.kind and name in guess.sample.columns:
            marks = [self._column(name, guess)]
        elif guess is not None and guess.forests and self._kind is guess.forests.kind:
            roles = {each: role for role, each in guess.forests.arguments.items()}
            marks = [f'{"Ids" if roles[name] == "ids" else "Integers"}("forests")'] if name in roles else []
        if not marks and all(each.dtype.kind in "iuf" and each.shape for each in by_group.values()):
            is_whole = all(each.kind == "integers" for each in by_group.values() if each.rows)
            marks = ["Integers(...)" if is_whole else "Floats(..., finite=False)"]
        return self._line(self._names.field(self._kind, name), name, "Dataset", marks, by_group)

    def _column(self, name: str, guess: TreeGuess) -> str:
        dataset: Dataset = guess.sample.columns[name]
        arguments = ['"halos"', *map(str, dataset.shape[1:])]
        links = {each.name: each for each in _links_of(guess)}
        if name == guess.id or name in links:
            return 'Integers("halos")' if name in links and links[name].reading.id is None else 'Ids("halos")'
        bounds = {"ExpansionFactor": "gt=0", "Redshift": "gt=-1", "Age": "gt=0", "SnapshotNumber": "ge=0"}
        arguments += [bounds[each.word] for each in guess.epochs if (each.name, each.stored_in) == (name, "column")]
        if guess.quantities.get("mass") == (name,):
            arguments.append("ge=0")
        if all(each.kind == "integers" for each in guess.sample.kind.datasets[name].values() if each.rows):
            return f"Integers({', '.join(arguments)})"
        values = guess.sample.values(name)
        if values is not None and np.mean(np.isfinite(values)) < NEARLY_ALL:
            # So many are not a slip. They stand for values that are not known.
            arguments.append("finite=False")
        return f"Floats({', '.join(arguments)})"

    def _subgroups(self) -> Iterator[str]:
        for child in self._kind.children:
            field, model = self._names.field(self._kind, child.name), self._names.models[child]
            marks = ["Records"] if child.is_records else []
            if child.pattern is not None:
                marks.insert(0, f"Matching({quoted(child.pattern)})")
                yield f"{field}: Annotated[dict[str, {model}], {', '.join(marks)}]"
            else:
                yield self._line(field, child.name, model, marks, (each.parent for each in child.groups))


def _links_of(guess: TreeGuess) -> list[LinkGuess]:
    links = (guess.main, guess.host, guess.main_progenitor, *(guess.chain or ()), *guess.progenitors)
    return list(filter(None, links))


class _TreeText:
    """The TreeValidator, with a comment above each guess that is not sure."""

    def __init__(self, guess: TreeGuess, names: _Names) -> None:
        self._guess, self._names, self._sample = guess, names, guess.sample
        self._lines: list[str] = []

    def text(self) -> str:
        guess = self._guess
        self._add_nodes()
        self._add_forests()
        self._add_ids()
        progenitors = [each for each in (guess.main, *guess.progenitors) if each.role == "progenitor"]
        single = {"descendant": guess.main, "host": guess.host, "progenitors": guess.main_progenitor}
        for argument, link in single.items():
            if link is not None and link not in progenitors:
                self._add(argument, self._link(link), self._doubt(link))
        if guess.chain is not None:
            self._add("progenitors", f"Chain({', '.join(map(self._link, guess.chain))})", self._doubt(guess.chain[0]))
        if progenitors:
            links, doubts = ", ".join(map(self._link, progenitors)), map(self._doubt, progenitors)
            self._add("other_links", f'{{"progenitor": [{links}]}}', next(filter(None, doubts), None))
        self._add_epochs()
        for count, (quantity, columns) in enumerate(guess.quantities.items()):
            fields = ", ".join(map(self._column, columns))
            doubt = f"Not sure: {'these go' if len(guess.quantities) > 1 else 'this goes'} by the name alone. {_UNITS}"
            self._add(quantity, f"({fields})" if columns[1:] else fields, None if count else doubt)
        self._add("node", '"halo"')
        arguments = textwrap.indent("\n".join(self._lines), " " * 8)
        model = self._names.models[self._names.top]
        opening = f'class Trees(TreeValidator):\n    model = {model}\n    title = "Draft"'
        return f"{opening}\n    tree = Tree(\n{arguments}\n    )"

    def _add(self, argument: str | None, value: str = "", comment: str | None = None) -> None:
        self._lines += [f"# {line}" for line in textwrap.wrap(comment or "", _WIDTH - 10)]
        self._lines += [f"{argument}={value},"] if argument else []

    def _column(self, name: str) -> str:
        return quoted(self._names.field(self._sample.kind, name))

    def _add_nodes(self) -> None:
        kind, many, path = self._sample.kind, self._sample.kind.many, self._names.path
        if self._sample.arrangement == "trees":
            self._add("forests", f"EachGroup({quoted(path(kind))})")
        elif many is not None:
            within = "" if many is kind else f", within={quoted(self._names.field(many, kind.name))}"
            self._add("nodes", f"EachSnapshot({quoted(path(many))}{within})")
        elif path(kind):
            self._add("nodes", quoted(path(kind)))

    def _add_forests(self) -> None:
        forests = self._guess.forests
        if forests is None:
            if self._guess.rejected_forests is not None:
                self._add(
                    None, comment="Not sure: the file tells trees apart, but hosts link them. They are no forests."
                )
            return
        arguments = []
        for argument, name in forests.arguments.items():
            path = self._column(name) if argument == "field" else quoted(self._names.path(forests.kind, name))
            arguments.append(f"{argument}={path}" if argument in ("ends", "ids") else path)
        doubt = None if forests.is_named else "Not sure: these fit the rows, but are not named like an index."
        if forests.word == "Runs" and not self._sample.is_whole:
            doubt = "Not sure: only the first rows were read. If a forest's rows need not be together, write Labels."
        self._add("forests", f"{forests.word}({', '.join(arguments)})", doubt)

    def _add_ids(self) -> None:
        guess, reading = self._guess, self._guess.main.reading
        if guess.id is None:
            return
        is_sure = reading.id is not None or suggests(guess.id, "id")
        doubt = None if is_sure else "Not sure: no link uses it."
        if self._sample.columns[guess.id].kind == "floats":
            doubt = "The ids are stored as floats, which round large ones. The model asks for integers."
        self._add("id", self._column(guess.id), doubt)
        if reading.scope == "snapshot" and self._sample.arrangement == "snapshots":
            self._add("unique_in", '"snapshot"')
            return
        if reading.scope == "snapshot":
            own = next(each for each in self._sample.epochs() if each.word == "SnapshotNumber")
            self._add("id_snapshot", self._column(own.name))
        if guess.ids_are_unique_in_file and guess.forests is not None:
            is_sure = self._sample.is_whole
            self._add("unique_in", '"file"', None if is_sure else "Not sure: only some of the ids were read.")

    def _link(self, link: LinkGuess) -> str:
        reading, arguments = link.reading, [self._column(link.name)]
        largest = np.iinfo(np.uint64).max if self._sample.columns[link.name].dtype == np.uint64 else -1
        markers = ["SELF" if each == SELF else str(largest if each == -1 else each) for each in link.markers]
        if markers not in ([], ["-1"]):
            arguments.append(f"none=({', '.join(markers)})" if markers[1:] else f"none={markers[0]}")
        if reading.id is None and reading.scope != "forest":
            arguments.append(f'within="{reading.scope}"')
        if reading.first:
            arguments.append("first=1")
        if reading.snapshot is not None:
            arguments.append(f"snapshot={self._column(reading.snapshot)}")
        return f"{'ByRow' if reading.id is None else 'ById'}({', '.join(arguments)})"

    def _doubt(self, link: LinkGuess) -> str | None:
        reasons = []
        if not suggests(link.name, link.role):
            reasons.append(f"its name does not suggest a {link.role}")
        if link.sound < NEARLY_ALL * link.links:
            reasons.append(f"only {link.sound:,} of the {link.links:,} links that were tried fit")
        elif link.links < _SURE_LINKS:
            reasons.append("there are few links to judge by")
        if link.role != "host" and link.reading.is_implied:
            reasons.append(f"each is taken to be in the {'next' if link.role == 'descendant' else 'previous'} snapshot")
        if link.markers[1:]:
            reasons.append("several values seem to mean none, of which the later may be faults")
        return f"Not sure: {'; '.join(reasons)}." if reasons else None

    def _add_epochs(self) -> None:
        epochs = self._guess.epochs
        if not epochs:
            self._add(None, comment="Not sure of any epoch. Without epochs=[...], the order in time is not checked.")
            return
        doubt = (
            None if epochs[0].is_named else "Not sure: it puts the links in order, but may be another kind of epoch."
        )
        self._add("epochs", f"[{', '.join(map(self._epoch, epochs))}]", doubt)

    def _epoch(self, epoch: EpochGuess) -> str:
        kind, many = self._sample.kind, self._sample.kind.many
        if epoch.stored_in == "column" or many is None:
            arguments = [self._column(epoch.name)]
        elif epoch.stored_in == "names":
            arguments = [quoted(self._names.path(many))]
        else:
            holder = kind if epoch.name in kind.attributes else many
            arguments = [quoted(self._names.field(holder, epoch.name, is_attribute=True))]
        if self._guess.table is not None:
            arguments.append(f"table={quoted(self._names.path(*self._guess.table))}")
        return f"{epoch.word}({', '.join(arguments)})"
