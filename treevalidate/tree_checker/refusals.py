"""Refuse a declaration that cannot work, and say what to write. A slip must not switch the checks off in silence."""

from collections import Counter
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import get_args

from ..findings.phrases import did_you_mean, listed
from ..hdf5.dataset import Dataset
from ..layout.fields import FieldSpec, choices_of, fields_of
from ..layout.vocabulary import Group
from .declaration import (
    ById,
    ByRow,
    Chain,
    Counts,
    Derivation,
    Derived,
    EachGroup,
    EachSnapshot,
    Labels,
    Link,
    Lists,
    Meaning,
    Relation,
    Role,
    Roots,
    RowLists,
    Runs,
    Slices,
    SnapshotNumber,
    Time,
    Tree,
)
from .needs import QUANTITIES, epoch_fields, link_columns, named_columns, node_fields, tree_rules
from .scattered_tree import is_scattered, single_links

# What each argument of a Tree may be, beside None, and how to say so.
_KINDS = {
    "nodes": (str | tuple | EachSnapshot, "a path, a tuple of paths or EachSnapshot(...)"),
    "forests": (
        Slices | Counts | Runs | Roots | Labels | EachGroup,
        "Slices(...), Counts(...), Runs(...), Roots(), Labels(...) or EachGroup(...)",
    ),
    "descendant": (Link, "a link, which is declared with ById, ByRow or RowLists"),
    "host": (ById | ByRow, "a link, which is declared with ById or ByRow"),
    "next_in_group": (ById | ByRow, "a link, which is declared with ById or ByRow"),
    "progenitors": (Chain | Link, "Chain(...), RowLists(...), or the link to the main progenitor"),
    "other_links": (Mapping, 'a dict such as {"progenitor": [ById(...)]}'),
    "derived": (list | tuple, "a list, such as [Derived(...)]"),
    "epochs": (list | tuple, "a list, such as [Redshift(...)]"),
    "other_columns": (Mapping, 'a dict such as {"particle count": ["npart"]}'),
    "relations": (list | tuple, "a list, such as [Relation(...)]"),
    "subhalos": (Tree, "another Tree"),
    "host_lists": (Lists, "Lists(...)"),
    "hints": (Mapping, "a dict of texts by rule id"),
    **dict.fromkeys(("id", "id_snapshot", "catalog_id", "box", "has_subhalos"), (str, "the name of one field")),
}


@lru_cache
def check_declaration(tree: Tree) -> None:
    """Raise TypeError for a declaration that cannot work, whatever the models are."""
    for table in filter(None, (tree, tree.subhalos if isinstance(tree.subhalos, Tree) else None)):
        # Each step relies on those before it.
        for step in (_wrong_kinds, _wrong_links, _wrong_derived, _wrong_ids, _wrong_layout):
            _refuse(step(table, tree))
    _refuse(_wrong_subhalos(tree))
    for rule in set(tree.hints).difference(tree_rules(tree)):
        raise TypeError(f"hints= names {rule!r}, which this Tree does not check.{did_you_mean(rule, tree_rules(tree))}")


def _refuse(problems: Iterator[str]) -> None:
    problem = next(problems, None)
    if problem is not None:
        raise TypeError(problem)


def _wrong_kinds(table: Tree, tree: Tree) -> Iterator[str]:
    for name, (kind, wanted) in _KINDS.items():
        given = getattr(table, name)
        if not isinstance(given, kind) and (given is not None or getattr(Tree(), name) is not None):
            yield f"{name}= takes {wanted}"
    if table.nodes == ():
        yield "nodes= needs at least one path"
    for role, links in table.other_links.items():
        if role not in get_args(Role):
            yield f"the keys of other_links= are {listed(map(repr, get_args(Role)))}, unlike {role!r}"
        if not isinstance(links, list | tuple) or not all(isinstance(each, ById | ByRow) for each in links):
            yield f"other_links= takes a list of links for each key, as in {{{role!r}: [ById(...), ByRow(...)]}}"
    for meaning, names in table.other_columns.items():
        if meaning not in get_args(Meaning) or isinstance(names, str):
            yield f"other_columns has a list of columns for each of: {', '.join(get_args(Meaning))}"
    if not all(isinstance(each, Relation) and isinstance(each.fields, tuple) for each in table.relations):
        yield 'each of relations= is a Relation with a tuple of fields, such as ("mmp",)'
    chain = table.progenitors
    if isinstance(chain, Chain) and not all(isinstance(each, ById | ByRow) for each in (chain.first, chain.next)):
        yield "each link of a Chain is declared with ById or ByRow"
    if not all(isinstance(each, Time) for each in table.epochs):
        yield "an epoch is declared with ExpansionFactor, Redshift, Age or SnapshotNumber"
    if len(set(map(type, table.epochs))) < len(table.epochs):
        yield "epochs= takes one epoch of each kind. Give another name of a column as Spelt(...) in the model"
    if any(isinstance(each.field, Lists) and not isinstance(each, SnapshotNumber) for each in table.epochs):
        yield "of the epochs, only SnapshotNumber takes Lists"
    if table.universe is not None and not callable(table.universe):
        yield "universe= takes a function of the layout, as in: def read_universe(root): return Universe(...)"
    for name in QUANTITIES:
        given = getattr(table, name)
        if not (given is None or callable(given) or (isinstance(given, str | tuple | list) and given)):
            yield f"{name}= takes a column, a tuple of columns or a function"
        if name in ("position", "velocity") and isinstance(given, tuple | list) and len(given) not in (1, 3):
            yield f"{name}= takes one column with rows of three, or three columns for x, y and z"


def _wrong_links(table: Tree, tree: Tree) -> Iterator[str]:
    for link in single_links(table):
        copy = link.copy if isinstance(link, ById) else None
        if copy is not None and not (isinstance(copy, ByRow) and link in (table.descendant, table.host)):
            yield "copy= takes a ByRow, and only in descendant= and host=. Declare any other copy in other_links="
    if table.progenitors and not table.descendant:
        yield 'progenitors= are checked against descendant=. Without that, declare other_links={"progenitor": [...]}'
    if table.progenitors and isinstance(table.progenitors, RowLists) != isinstance(table.descendant, RowLists):
        yield "progenitors= is RowLists exactly if descendant= is. With single descendants it is a Chain or one link"
    if table.next_in_group and not table.host:
        yield 'next_in_group= is checked against host=. Without that, declare other_links={"relative": [...]}'
    for name, uses in Counter(column.link.field for column in link_columns(table)).items():
        if uses > 1:
            yield f"the column {name!r} is declared as two links. Keep the one that says most"
    for link in (column.link for column in link_columns(table)):
        if isinstance(link, ByRow):
            yield from _wrong_rows(link, tree)
    if not node_fields(table):
        yield "a Tree has to name some column of its nodes: give it id=, descendant=, epochs= or mass="


def _wrong_rows(link: ByRow, tree: Tree) -> Iterator[str]:
    has_snapshots = isinstance(tree.nodes, EachSnapshot)
    if link.within not in ("forest", "file", "snapshot"):
        yield f'within= is "forest", "file" or "snapshot", unlike {link.within!r}'
    if link.first not in (0, 1):
        yield f"first= is 0 or 1, unlike {link.first!r}"
    if link.within == "snapshot" and not has_snapshots:
        yield 'within="snapshot" needs nodes=EachSnapshot(...)'
    if link.snapshot and link.within != "snapshot":
        yield 'a ByRow with snapshot= needs within="snapshot"'
    if link.within == "file" and isinstance(tree.forests, EachGroup):
        yield 'with EachGroup, rows count from the start of their group: leave out within="file"'
    if link.within == "forest" and is_scattered(tree):
        choices = '"snapshot" or within="file"' if has_snapshots else '"file"'
        yield f"the rows of a forest are not together here, so ByRow({link.field!r}) needs within={choices}"
    if isinstance(tree.forests, Roots) and link is tree.descendant and link.within == "forest" and link.may_name_itself:
        yield "with Roots(), a root that names row 0 of its forest looks like its progenitors: use Counts or Slices"


def _wrong_derived(table: Tree, tree: Tree) -> Iterator[str]:
    links = {link.field: link for link in single_links(table)}
    in_chains = [table.next_in_group, table.progenitors.next if isinstance(table.progenitors, Chain) else None]
    for each in table.derived:
        if not isinstance(each, Derived):
            yield 'each of derived= is declared as in Derived("root_id", "end", of="desc_id")'
        if each.holds not in get_args(Derivation):
            yield f"a Derived column holds {listed(map(repr, get_args(Derivation)))}, unlike {each.holds!r}"
        if each.of not in links or each.of == each.field:
            yield f"of= takes the field of another ById or ByRow of this Tree, unlike {each.of!r}"
        link = links[each.of]
        if table is not tree and link is table.host:
            yield "in the Tree of subhalos=, no column can be Derived from host=, which leads to the other table"
        if each.holds == "previous" and (link not in in_chains or link.none is None):
            yield '"previous" needs a chain that ends: the link of next_in_group=, or the second of a Chain'
        if each.holds == "target" and each.value is None:
            yield '"target" needs value=, the column that is copied. A second copy of a link is declared with copy='
        if each.holds == "count" and each.value is not None:
            yield 'a "count" is of nodes: leave out value='
        if each.field in links and (each.holds != "end" or each.value or not links[each.field].may_name_itself):
            yield f'{each.field!r} is declared as a link too, so it has to be an "end" with no value=, and none=SELF'
        if each.mend and each.value not in (None, "snapshot"):
            yield f"--fix cannot tell whether {each.field!r} is wrong or {each.value!r} is: leave out mend="
        if each.value == "snapshot" and table.snapshot is None:
            yield 'value="snapshot" needs a SnapshotNumber among the epochs'
        if each.unless is not None and not callable(each.unless):
            yield "unless= takes a function of the layout, as in: lambda root: root.has('Sorted')"


def _wrong_ids(table: Tree, tree: Tree) -> Iterator[str]:
    by_id = [each for each in single_links(table) if isinstance(each, ById)]
    has_snapshots = isinstance(tree.nodes, EachSnapshot)
    if table.unique_in not in ("forest", "file", "snapshot"):
        yield f'unique_in= is "forest", "file" or "snapshot", unlike {table.unique_in!r}'
    if table.id is None and by_id:
        yield "a Tree with links ById needs id=, the column of ids"
    if table.id is None and (table.id_snapshot or table.unique_in != "forest"):
        yield "id_snapshot= and unique_in= need id=, the column of ids"
    if table.unique_in == "file" and isinstance(tree.forests, EachGroup):
        yield 'with EachGroup, ids are compared only within each group: leave out unique_in="file"'
    if table.unique_in == "snapshot" and not has_snapshots:
        yield 'unique_in="snapshot" needs nodes=EachSnapshot(...). In one table, name the column: id_snapshot=...'
    if has_snapshots and table.id_snapshot:
        yield 'with EachSnapshot, write unique_in="snapshot" in place of id_snapshot='
    if has_snapshots and table.unique_in != "snapshot" and any(each.snapshot for each in by_id):
        yield 'links ById name a snapshot= only where ids start again in each: add unique_in="snapshot"'
    if not has_snapshots and not table.id_snapshot and any(each.snapshot for each in by_id):
        yield "links ById name a snapshot= only if the Tree has an id_snapshot="
    if table.id_snapshot and not isinstance(tree.forests, Labels | None) and not all(each.snapshot for each in by_id):
        yield "with id_snapshot=, each link ById needs a snapshot=, unless forests= is Labels(...) or is left out"


def _wrong_layout(table: Tree, tree: Tree) -> Iterator[str]:
    forests, links = tree.forests, [column.link for column in link_columns(table)]
    has_lists = any(isinstance(each, RowLists) for each in links) or any(
        isinstance(time.field, Lists) for time in table.epochs
    )
    if (has_lists or tree.subhalos) and not isinstance(forests, EachGroup):
        yield "Lists, RowLists and subhalos= need forests=EachGroup(...)"
    if isinstance(forests, EachGroup) and tree.nodes:
        yield "with EachGroup, the columns are in each of those groups: leave out nodes="
    if isinstance(forests, EachGroup) and "/" in forests.field:
        yield "EachGroup takes a field of the validator's own model. Set model = to the group that holds the forests"
    if isinstance(forests, Roots) and getattr(tree.descendant, "none", None) is None:
        yield "Roots() needs descendant=, with a marker for none"
    if isinstance(tree.nodes, EachSnapshot) and not (forests is None or isinstance(forests, Labels)):
        yield "with EachSnapshot, forests= is Labels(...), or is left out so that the links make the forests"
    if is_scattered(tree):
        yield from _wrong_scattered_links(tree)


def _wrong_scattered_links(tree: Tree) -> Iterator[str]:
    by_row = [column.link for column in link_columns(tree) if isinstance(column.link, ByRow)]
    if by_row and len(by_row) < len(link_columns(tree)):
        yield "in this layout the links are all ById or all ByRow: leave out those of one kind"
    if by_row and tree.id:
        yield "in this layout, nodes that are linked ByRow go by their rows: leave out id= and unique_in="
    if len({(each.within, each.first) for each in by_row}) > 1:
        yield "in this layout all rows are counted alike: give each ByRow the same within= and first="
    for column in link_columns(tree):
        link = column.link
        assert isinstance(link, ById | ByRow)
        is_by_snapshot = link.within == "snapshot" if isinstance(link, ByRow) else tree.unique_in == "snapshot"
        is_by_snapshot |= tree.id_snapshot is not None
        is_sibling = isinstance(tree.progenitors, Chain) and link is tree.progenitors.next
        leads_elsewhere = column.role in ("descendant", "progenitor") and not is_sibling
        if is_by_snapshot and leads_elsewhere and link.may_name_itself and not link.snapshot:
            yield f"in {link.field!r}, SELF cannot be told from a namesake in another snapshot: add snapshot=..."


def _wrong_subhalos(tree: Tree) -> Iterator[str]:
    subhalos = tree.subhalos
    if tree.has_subhalos and tree.host is None:
        yield "has_subhalos= is a claim on the hosts: declare host= too"
    if tree.host_lists:
        yield "host_lists= belongs in the Tree that is given as subhalos="
    if subhalos is None:
        return
    for name in ("nodes", "forests", "box", "universe", "subhalos", "has_subhalos"):
        if getattr(subhalos, name) not in (None, "", getattr(tree, name)):
            yield f"the Tree of subhalos= shares {name}= with the one that holds it: leave it out there"
    if isinstance(subhalos.host, ById) or (subhalos.host and subhalos.host.may_name_itself):
        yield "in the Tree of subhalos=, host= is a row of the other table: declare it with ByRow, and not with SELF"
    if subhalos.next_in_group or subhalos.other_links.get("host"):
        yield "in the Tree of subhalos=, only host= and host_lists= can lead to the other table"


@lru_cache
def check_names(tree: Tree, model: type[Group]) -> None:
    """Raise LookupError for a path or column that the models do not declare, and TypeError for one of another kind."""
    forests, table = tree.forests, tree.snapshot.table if tree.snapshot else None
    index = dict(vars(forests)) if isinstance(forests, Slices | Counts) else {}
    for path in filter(None, (tree.box, tree.has_subhalos, index.pop("closed", None))):
        _require(path, [model], "attribute")
    for path in filter(None, (*index.values(), table if isinstance(table, str) else None)):
        _require(path, [model], "dataset")
    of_nodes = of_epochs = _models_of_nodes(tree, model)
    if isinstance(tree.nodes, EachSnapshot) and tree.nodes.within:
        of_nodes = [each.model for each in _require(tree.nodes.within, of_epochs, "group") if each.model]
    for each in filter(None, (tree, tree.subhalos)):
        lists = [*each.other_columns.values(), *(relation.fields for relation in each.relations)]
        for name in (name for names in lists for name in names):
            _require(name, of_nodes, "dataset")
        epochs = {name for time in each.epochs for name in epoch_fields(time)}
        for derived in each.derived:
            for name in {derived.field, derived.value or derived.field} - {"snapshot", *epochs}:
                _require_column(name, of_nodes, tree)
        for column in _columns(each):
            if column not in epochs or not isinstance(tree.nodes, EachSnapshot):
                _require_column(column, of_nodes, tree)
            elif each.snapshot is None or not (column == tree.nodes.field == each.snapshot.field):
                _require_epoch(column, of_nodes, of_epochs, tree)


def _columns(tree: Tree) -> list[str]:
    snapshots = [getattr(column.link, "snapshot", None) for column in link_columns(tree)]
    return [*named_columns(tree), *filter(None, snapshots)]


def _models_of_nodes(tree: Tree, model: type[Group]) -> list[type[Group]]:
    many = tree.forests if isinstance(tree.forests, EachGroup) else tree.nodes
    if isinstance(many, EachGroup | EachSnapshot):
        fields = _follow(many.field, [model])
        if not any(each.matching for each in fields):
            example = f'{many.field.rpartition("/")[2]}: Annotated[dict[str, Halos], Matching("Name[0-9]+")]'
            raise TypeError(f"{type(many).__name__} takes a field that matches many groups, as in {example}")
        return [each.model for each in fields if each.model]
    models = []
    for path in [many] if isinstance(many, str) else many:
        fields = _follow(path, [model]) if path else []
        if any(each.matching for each in fields):
            raise TypeError(
                f"nodes= names {path!r}, which matches many groups. Write nodes=EachSnapshot({path!r}) if each is a "
                f"snapshot, or forests=EachGroup({path!r}) if each is a forest"
            )
        models += [each.model for each in _require(path, [model], "group") if each.model] if path else [model]
    return models


def _require_column(name: str, models: list[type[Group]], tree: Tree) -> None:
    fields = _follow(name, models)
    if "/" in name:
        raise TypeError(f"the Tree names the column {name!r}. Give its group as nodes=, and the column by its field")
    if not any(each.kind == "dataset" for each in fields):
        advice = "Only an epoch can be an attribute, and only with nodes=EachSnapshot(...)"
        raise TypeError(f"the Tree names {name!r} as a column, but the model does not make it a Dataset. {advice}")
    if (isinstance(tree.forests, EachGroup) or is_scattered(tree)) and not any(each.array for each in fields):
        raise TypeError(f'say in the model what the column {name!r} holds, as in Annotated[Dataset, Integers("halos")]')


def _require_epoch(name: str, of_nodes: list[type[Group]], of_snapshots: list[type[Group]], tree: Tree) -> None:
    fields = _follow(name, [*of_nodes, *of_snapshots])
    if "/" in name or not all(each.kind == "attribute" for each in fields):
        _require_column(name, of_nodes, tree)
        return
    kinds = (int,) if tree.snapshot and tree.snapshot.field == name else (int, float)
    if not all(each.annotation in kinds for each in fields):
        raise TypeError(f"the epoch {name!r} is an attribute, so the model has to make it {kinds[-1].__name__}")


def _require(path: str, models: list[type[Group]], kind: str) -> list[FieldSpec]:
    fields = _follow(path, models)
    if not any(each.kind == kind and not each.matching for each in fields):
        raise TypeError(f"the Tree needs {path!r} to be one {kind}, which it is not in the model")
    return fields


def _follow(path: str, models: list[type[Group]]) -> list[FieldSpec]:
    """The fields that a path may end at."""
    if "@" in path:
        raise LookupError(f"the Tree names {path!r}. Join the names of fields with '/', attributes too.")
    found: list[FieldSpec] = []
    for name in path.split("/"):
        if any(each.matching for each in found):
            raise TypeError(f"the Tree names {path!r}, but a path cannot lead through the many groups of a Matching")
        fields = [field for model in models for each in choices_of(model) for field in fields_of(each).values()]
        found = [field for field in fields if field.name == name]
        if not found:
            near = did_you_mean(name, {field.name for field in fields})
            raise LookupError(f"the Tree names {path!r}, but the model has no field {name!r}.{near}")
        models = [field.model for field in found if field.model]
    return found


def check_columns(tree: Tree, datasets: Mapping[str, Dataset], anchor: str) -> None:
    """Raise TypeError if a model is too loose, and has let through a column that the tree's rules would misread."""
    whole = [tree.id, tree.id_snapshot, getattr(tree.forests, "field", None)]
    whole += [name for column in link_columns(tree) for name in column.fields]
    rows = datasets[anchor].rows
    derived = [name for each in tree.derived for name in (each.field, each.value) if name is not None]
    for name in [*named_columns(tree), *derived]:
        dataset = datasets.get(name)
        if dataset is None or not (dataset.rows or rows):
            continue
        if name in whole and (dataset.kind != "integers" or len(dataset.shape) != 1):
            raise TypeError(f'{name} does not hold one whole number a row. Require that in the model: Ids("halos")')
        if dataset.rows != rows:
            raise TypeError(f'{name} and {anchor} differ in length. Give both one word for it in the model: "halos"')
