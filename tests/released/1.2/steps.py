"""A format with a group for each snapshot, as release 1.2 takes it."""

from typing import Annotated

from treevalidate import (
    ById,
    Dataset,
    EachSnapshot,
    Floats,
    Group,
    Ids,
    Matching,
    Redshift,
    Relation,
    Tree,
    TreeValidator,
)


class Halos(Group):
    z: float
    id: Annotated[Dataset, Ids("halos")]
    desc: Annotated[Dataset, Ids("halos")]
    mass: Annotated[Dataset, Floats("halos", ge=0)]
    peak: Annotated[Dataset, Floats("halos", ge=0)]


class Root(Group):
    snapshots: Annotated[dict[str, Halos], Matching("Snap_[0-9]+")]


root_model = Root


def recognise(root):
    return "Snap_0" in root


class Trees(TreeValidator):
    model = Root
    tree = Tree(
        nodes=EachSnapshot("snapshots"),
        id="id",
        unique_in="snapshot",
        descendant=ById("desc", none=(-1, -99)),
        epochs=[Redshift("z")],
        mass="mass",
        relations=[Relation(("peak", "mass"), "peak is below mass", lambda nodes, peak, mass: peak < mass)],
    )
