"""A format as release 1.1 takes it."""

from typing import Annotated

from pydantic import Field

from treevalidate import (
    ById,
    Dataset,
    ExpansionFactor,
    Floats,
    Group,
    Ids,
    Integers,
    Recommended,
    Slices,
    Tree,
    TreeValidator,
    Unit,
    Universe,
)


class ForestTable(Group):
    start: Annotated[Dataset, Integers("forests")]
    count: Annotated[Dataset, Integers("forests")]


class HaloTable(Group):
    id: Annotated[Dataset, Ids("halos")]
    desc_id: Annotated[Dataset, Ids("halos")]
    scale: Annotated[Dataset, Floats("halos", gt=0)]
    mass: Annotated[Dataset | None, Floats("halos", ge=0), Recommended] = None


class Root(Group):
    hubble: Annotated[float, Field(gt=0)]
    Forests: ForestTable
    Halos: HaloTable


root_model = Root


def recognise(root):
    return "Halos" in root and "Forests" in root


def read_universe(root):
    return Universe(h=root.number("hubble"), units={"mass": Unit(1e10, h=-1)})


class Trees(TreeValidator):
    model = Root
    title = "Grove"
    tree = Tree(
        nodes="Halos",
        forests=Slices("Forests/start", "Forests/count"),
        id="id",
        descendant=ById("desc_id"),
        epochs=[ExpansionFactor("scale")],
        mass="mass",
        universe=read_universe,
        node="halo",
    )
