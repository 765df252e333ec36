"""Refuse a declaration that cannot work. A slip in it must not switch the checks off in silence."""

import sys
from collections.abc import Iterator
from functools import lru_cache
from typing import get_args

from ..findings.phrases import did_you_mean
from ..layout.fields import fields_of
from ..layout.vocabulary import Group
from .declaration import (
    Age,
    ById,
    Counts,
    EachGroup,
    ExpansionFactor,
    Link,
    Lists,
    Meaning,
    Redshift,
    RowLists,
    Runs,
    Slices,
    SnapshotNumber,
    Tree,
)
from .needs import QUANTITIES, epoch_fields, link_columns


@lru_cache
def check_declaration(tree: Tree) -> None:
    """Raise TypeError for a declaration that cannot work."""
    tables = [tree, tree.subhalos] if tree.subhalos else [tree]
    links = [column.link for table in tables for column in link_columns(table)]
    if not all(isinstance(link, Link) for link in links):
        raise TypeError("a link is declared with ById, ByRow or RowLists")
    if not all(isinstance(each, ExpansionFactor | Redshift | Age | SnapshotNumber) for each in tree.epochs):
        raise TypeError("an epoch is declared with ExpansionFactor, Redshift, Age or SnapshotNumber")
    if tree.id is None and any(isinstance(link, ById) for link in links):
        raise TypeError("a Tree with links ById needs id=, the column of ids")
    if any(isinstance(link, ById) and bool(link.snapshot) != bool(tree.id_snapshot) for link in links):
        raise TypeError("links ById name a snapshot= exactly if the Tree has an id_snapshot=")
    for meaning, names in (pair for table in tables for pair in table.other_columns.items()):
        if meaning not in get_args(Meaning) or isinstance(names, str):
            raise TypeError(f"other_columns has a list of columns for each of: {', '.join(get_args(Meaning))}")
    has_lists = any(isinstance(link, RowLists) for link in links) or any(
        isinstance(time.field, Lists) for time in tree.epochs
    )
    if (has_lists or tree.subhalos) and not isinstance(tree.forests, EachGroup):
        raise TypeError("Lists, RowLists and subhalos= need forests=EachGroup(...)")


@lru_cache
def check_names(tree: Tree, model: type[Group]) -> None:
    """Raise LookupError for a path or column that the models do not declare."""
    for path in _paths(tree):
        _follow(path, [model])
    homes = [tree.nodes] if isinstance(tree.nodes, str) else list(tree.nodes)
    if isinstance(tree.forests, EachGroup):
        homes = [tree.forests.field]
    of_nodes = [each for home in homes for each in (_follow(home, [model]) if home else [model])]
    for table in filter(None, (tree, tree.subhalos)):
        for column in _columns(table):
            _follow(column, of_nodes)


def _paths(tree: Tree) -> list[str]:
    paths = [tree.box, tree.snapshot.table if tree.snapshot else None]
    if isinstance(tree.forests, Slices | Counts):
        paths += vars(tree.forests).values()
    return [path for path in paths if isinstance(path, str)]


def _columns(tree: Tree) -> Iterator[str]:
    yield from filter(None, (tree.id, tree.id_snapshot, tree.catalog_id, tree.snapshot and tree.snapshot.redshifts))
    if isinstance(tree.forests, Runs):
        yield tree.forests.field
    if tree.host_lists:
        yield from (tree.host_lists.starts, tree.host_lists.counts)
    for column in link_columns(tree):
        yield from column.fields
    for time in tree.epochs:
        yield from epoch_fields(time)
    for names in tree.other_columns.values():
        yield from names
    for declared in (getattr(tree, quantity) for quantity in QUANTITIES):
        if isinstance(declared, str):
            yield declared
        elif isinstance(declared, tuple | list):
            yield from declared


def _follow(path: str, models: list[type[Group]]) -> list[type[Group]]:
    """The models of the group at a path, if it is one."""
    if "@" in path:
        raise LookupError(f"the Tree names {path!r}. Join the names of fields with '/', attributes too.")
    for name in path.split("/"):
        fields = [field for model in models for each in _choices(model) for field in fields_of(each).values()]
        if not any(field.name == name for field in fields):
            near = did_you_mean(name, {field.name for field in fields})
            raise LookupError(f"the Tree names {path!r}, but the model has no field {name!r}.{near}")
        models = [field.model for field in fields if field.name == name and field.model]
    return models


def _choices(model: type[Group]) -> list[type[Group]]:
    """What a group of this model may turn out to be. One that has its own `choose` may pick any model beside it."""
    if not any("choose" in vars(each) for each in model.__mro__ if each is not Group):
        return [model]
    beside = vars(sys.modules[model.__module__]).values()
    return [model, *(each for each in beside if isinstance(each, type) and issubclass(each, Group))]
