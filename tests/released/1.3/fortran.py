"""A format whose links are rows that count from 1."""

from typing import Annotated

from treevalidate import ById, ByRow, Dataset, Floats, Group, Ids, Integers, Redshift, Tree, TreeValidator


class Root(Group):
    subhalos: int
    id: Annotated[Dataset, Ids("halos")]
    desc: Annotated[Dataset, Integers("halos")]
    prog: Annotated[Dataset, Ids("halos")]
    host: Annotated[Dataset, Ids("halos")]
    z: Annotated[Dataset, Floats("halos")]


root_model = Root


class Trees(TreeValidator):
    model = Root
    tree = Tree(
        id="id",
        descendant=ByRow("desc", none=0, first=1),
        progenitors=ById("prog"),
        host=ById("host"),
        has_subhalos="subhalos",
        epochs=[Redshift("z")],
    )
