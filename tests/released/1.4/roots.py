"""A format of release 1.4, with columns that follow from its links."""

from typing import Annotated

from treevalidate import ById, Dataset, Derived, Group, Ids, Integers, Parts, SnapshotNumber, Tree, TreeValidator


class Root(Group):
    id: Annotated[Dataset, Ids("halos")]
    desc: Annotated[Dataset, Ids("halos")]
    snap: Annotated[Dataset, Integers("halos")]
    root: Annotated[Dataset, Ids("halos")]
    progenitors: Annotated[Dataset, Integers("halos")]
    desc_snap: Annotated[Dataset, Integers("halos")]


root_model = Root
parts = Parts(table="/sizes")


class Trees(TreeValidator):
    model = Root
    tree = Tree(
        id="id",
        descendant=ById("desc"),
        epochs=[SnapshotNumber("snap")],
        derived=[
            Derived("progenitors", "count", of="desc", mend=True),
            Derived("desc_snap", "target", of="desc", value="snapshot", unless=lambda root: "old" in root.members),
            Derived("root", "end", of="desc"),
        ],
    )
