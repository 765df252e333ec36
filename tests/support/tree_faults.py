"""Each tree fault, and where each format keeps what it changes."""

from dataclasses import dataclass, field

from tests.support.changes import poke


@dataclass
class Format:
    """Where one format's sound file has its links, and the (row, value) that plants each fault."""

    descendant: str
    missing: tuple
    # A link from a root back to its own progenitor, and the rows of the loop that it closes.
    loop: tuple
    on_loop: list
    crossing: tuple | None = None
    ids: str | None = None
    repeat: tuple | None = None
    host: str | None = None
    lost_host: tuple | None = None
    host_elsewhen: tuple | None = None
    host_loop: tuple | None = None
    # What else has to change with a descendant link, by fault.
    also: dict = field(default_factory=dict)
    # Where the loop's first row is, if that is another dataset.
    loop_begins_in: str | None = None


SUBLINK = 7 * 10**16
STEP = 10**12
SNAPSHOT = "/MergerTrees/DescendentSnapshot"
FORMATS = {
    "galacticus": Format(
        "/forestHalos/descendantIndex", (11, 77), (8, 1010), [8, 9], (11, 1002),
        "/forestHalos/nodeIndex", (12, 1012), "/forestHalos/hostIndex", (10, 77), (10, 1009), (9, 1011),
    ),
    "irate": Format(
        "/MergerTrees/DescendentID", (8, 29), (5, 23), [5, 6], (8, 21), "/MergerTrees/HaloID", (7, 23),
        also={"loop": poke(SNAPSHOT, 5, 2)},
    ),
    "mega": Format(
        "/1/direct_desc_ids", (3, 77), (4, 0), [0, 4], host="/1/host_halos", lost_host=(2, 77), host_elsewhen=(2, 5),
    ),
    "py-galaxies": Format("/graph_1/halo_desc_halo", (1, 77), (1, 1), [1]),
    "gadget4": Format(
        "/TreeHalos/TreeDescendant", (11, 77), (8, 1), [8, 9], None, "/TreeHalos/SubhaloNr", (12, 3),
        "/TreeHalos/TreeFirstHaloInFOFgroup", (13, 77), (13, 0), (9, 5),
    ),
    "sublink": Format(
        "/DescendantID", (3, 77), (0, SUBLINK + 1), [0, 1], (3, SUBLINK + 10**8 + 2),
        "/SubhaloID", (6, SUBLINK + 2), "/FirstSubhaloInFOFGroupID", (5, 77), (5, SUBLINK), (1, SUBLINK + 5),
    ),
    "consistent-trees": Format(
        "/Forests/desc_id", (11, 77), (8, 1010), [8, 9], (11, 1003),
        "/Forests/id", (14, 1003), "/Forests/FofID", (13, 77), (13, 1009), (9, 1014),
    ),
    "lhalotree": Format(
        "/Tree1/Descendant", (3, 77), (0, 1), [0, 1],
        host="/Tree1/FirstHaloInFOFGroup", lost_host=(5, 77), host_elsewhen=(5, 0), host_loop=(1, 5),
    ),
    "treefrog": Format(
        "/Snap_002/Head", (3, 77), (2, STEP + 3), [2, 2], (3, 3 * STEP + 1), "/Snap_002/ID", (3, 2 * STEP + 1),
        "/Snap_002/hostHaloID", (3, 77), (3, 3 * STEP + 2), (2, 2 * STEP + 4), loop_begins_in="/Snap_001/Head",
    ),
    "haccytrees": Format(
        "/forest/desc_node_index", (11, 77), (8, (2 << 32) + 9), [8, 9], (11, (1 << 32) + 2),
        "/forest/tree_node_index", (14, (1 << 32) + 2),
    ),
    "ytree": Format("/data/desc_uid", (11, 77), (8, 1009), [8, 9], (11, 1002), "/data/uid", (14, 1010)),
}  # fmt: skip
# Each fault's rule, and the column that it is planted in.
FAULTS = {
    "missing": ("tree.descendant-missing", "descendant"),
    "loop": ("tree.time-order", "descendant"),
    "crossing": ("tree.crosses-forest", "descendant"),
    "repeat": ("tree.duplicate-id", "ids"),
    "lost_host": ("tree.host-missing", "host"),
    "host_elsewhen": ("tree.host-time", "host"),
    "host_loop": ("tree.host-cycle", "host"),
}
