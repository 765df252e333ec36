"""Each known mistake, planted in each format, gives one finding that names it and no other mistake."""

import random
from dataclasses import dataclass

import h5py
import numpy as np
import pytest

from tests.support.blocks import check
from tests.support.changes import both
from tests.support.link_faults import CHAINS, GRAPHS, PY, TREES, restore, write_sound
from tests.support.mending import differences
from tests.support.planting import planted
from treevalidate import fix


@dataclass
class Links:
    """Where a format keeps its links. Each column comes with whether a node names itself for "none"."""

    groups: tuple
    by_id: dict
    by_row: dict
    ids: str | None = None
    # A column with a row for each node, where the links are in lists.
    nodes: str | None = None
    forest_size: int | None = 8


def plain(*names, prefix="", suffix=""):
    return {f"{prefix}{name}{suffix}": False for name in names}


SUBLINK_OWN = ("FirstSubhaloInFOFGroupID", "LastProgenitorID", "MainLeafProgenitorID", "RootDescendantID")
GADGET_MORE = ("NextHaloInFOFgroup", "MainProgenitor", "Progenitor", "FirstDescendant", "NextDescendant")
FORMATS = {
    "galacticus": Links(("/forestHalos",), {"descendantIndex": False, "hostIndex": True}, {}, "nodeIndex"),
    "irate": Links(("/MergerTrees",), plain("DescendentID"), {}, "HaloID", forest_size=5),
    "sublink": Links(
        ("",),
        plain(*CHAINS, "NextSubhaloInFOFGroup", suffix="ID") | dict.fromkeys(SUBLINK_OWN, True),
        {},
        "SubhaloID",
    ),
    "consistent-trees": Links(
        ("/Forests",),
        plain("desc_id", "pid", "upid") | {"FofID": True},
        plain(*CHAINS, "NextHaloInFOFgroup") | {"FirstHaloInFOFgroup": True},
        "id",
    ),
    "gadget4": Links(
        ("/TreeHalos",),
        {},
        plain(*CHAINS, *GADGET_MORE, prefix="Tree") | {"TreeFirstHaloInFOFgroup": True},
    ),
    "lhalotree": Links(TREES, {}, plain(*CHAINS, "NextHaloInFOFGroup") | {"FirstHaloInFOFGroup": True}),
    "mega": Links(GRAPHS, {}, plain("direct_desc_ids", "direct_prog_ids"), nodes="nparts", forest_size=None),
    "py-galaxies": Links(PY, {}, plain("halo_desc_halo"), nodes="halo_mass", forest_size=None),
}


@dataclass
class Column:
    """The links of one dataset, in each of the ways to say them."""

    stored: np.ndarray
    is_link: np.ndarray
    in_forest: np.ndarray
    in_file: np.ndarray
    ids: np.ndarray | None


def rewrite(links, names, mistake):
    """`mistake` takes a Column, and gives the values to store."""

    def change(file):
        before = 0
        for group in links.groups:
            ids = file[f"{group}/{links.ids}"][()] if links.ids else None
            for name in names:
                stored = file[f"{group}/{name}"][()].astype(np.int64)
                own = np.arange(len(stored))
                first = own - own % links.forest_size if links.forest_size else 0
                rows = np.argmax(stored[:, None] == ids, axis=1) if name in links.by_id else stored + first
                named = None if ids is None else ids[rows]
                column = Column(stored, stored != -1, rows - first, rows + before, named)
                values, dtype = mistake(column), file[f"{group}/{name}"].dtype
                if name in links.by_row:
                    values = values.astype(np.uint32 if values.max() == 2**32 - 1 else dtype)
                restore(file, f"{group}/{name}", values)
            before += len(file[f"{group}/{links.nodes or names[0]}"])

    return change


def links_as(values, marker=-1):
    return lambda column: np.where(column.is_link, values(column), marker)


# The kind of column, the mistake, the words of its hint, and whether it is mended.
MISTAKES = {
    "a marker of -99": ("any", links_as(lambda it: it.stored, -99), "is -99, as if", True),
    "an unsigned marker": ("any", links_as(lambda it: it.stored, 2**32 - 1), "unsigned type", True),
    "rounded": ("by_id", links_as(lambda it: it.stored.astype(float).astype(np.int64)), "rounded to float64", None),
    "wrapped to signed": ("by_id", links_as(lambda it: it.stored.astype(np.int32)), "wrapped", True),
    "wrapped to unsigned": ("by_id", lambda it: it.stored.astype(np.uint32), "wrapped", True),
    "a constant": ("by_id", links_as(lambda it: it.stored + 10**6), "ids plus 1,000,000", None),
    "a constant on the marker too": ("by_id", lambda it: it.stored + 77, "ids plus 77", None),
    "rows of the file": ("by_id", links_as(lambda it: it.in_file), "row number in the file, counted from 0", True),
    "rows of a tree": (
        "by_id",
        links_as(lambda it: it.in_forest),
        "number in its own tree, counted from 0",
        True,
    ),
    "rows and -9": (
        "by_id",
        links_as(lambda it: it.in_file + 1, -9),
        "number in the file, counted from 1",
        True,
    ),
    "from 1": ("by_row", links_as(lambda it: it.stored + 1), "one too high", True),
    "from 1, with 0 for none": ("by_row", lambda it: it.stored + 1, "one too high", True),
    "from 100": ("by_row", links_as(lambda it: it.stored + 100), "100 too high", True),
    "through the file": ("by_row", links_as(lambda it: it.in_file), "row number in the file, counted from 0", True),
    "ids for rows": ("by_row", links_as(lambda it: it.ids), "makes sense as an id", True),
}
OTHER_NAMES = ("as if that meant", "rounded", "wrapped", "ids plus", "number in", "too high", "as an id", "swapped")
OTHER_NAMES += (" cut", "sorted", "never written")


def columns_for(kind, name):
    links, wanted = FORMATS[kind], MISTAKES[name][0]
    if kind == "py-galaxies" and name in ("from 100", "through the file"):
        # Its example has too few links to show these.
        return []
    if wanted != "any":
        return list(getattr(links, wanted)) if name != "ids for rows" or links.ids else []
    if links.nodes or (name == "an unsigned marker" and not links.by_row):
        # Lists have no marker, and these ids do not fit 32 bits.
        return []
    columns = links.by_row if name == "an unsigned marker" else links.by_id | links.by_row
    return [each for each, names_itself in columns.items() if not names_itself]


CASES = [(kind, name) for kind in FORMATS for name in MISTAKES if columns_for(kind, name)]


@pytest.mark.parametrize(("kind", "name"), CASES)
def test_one_finding_names_it(kind, name):
    _, mistake, words, is_mended = MISTAKES[name]
    sound, columns = write_sound(kind, "sound.hdf5"), columns_for(kind, name)
    chance = random.Random(f"{kind} {name}")
    some = [columns[0], *(each for each in columns[1:] if chance.random() < 0.5)]
    for number, names in enumerate([columns] if some == columns else [columns, some]):
        faulty = planted(sound, f"faulty{number}.hdf5", [rewrite(FORMATS[kind], names, mistake)])
        [finding] = check(faulty, chance.choice([20, 1000])).findings
        assert words in finding.hint, names
        named = {each for each in OTHER_NAMES if each in finding.hint.partition("The same goes for")[0]}
        assert {each for each in named if each not in words and each != "as if that meant"} == set()
        report = fix(faulty, f"new{number}.hdf5")
        assert finding.fixable == report.ok == (finding.left_because is None)
        # IRATE's example is so small that its rows also fit when they are counted from 1.
        assert is_mended in (None, finding.fixable) or (kind, name) == ("irate", "rows of a tree")
        if name != "an unsigned marker":
            assert differences(sound if report.ok else faulty, f"new{number}.hdf5") == []


@pytest.mark.parametrize(
    ("kind", "one", "other"),
    [
        ("galacticus", "descendantIndex", "hostIndex"),
        ("sublink", "DescendantID", "FirstProgenitorID"),
        ("sublink", "FirstProgenitorID", "NextProgenitorID"),
        ("consistent-trees", "desc_id", "pid"),
        ("gadget4", "TreeFirstHaloInFOFgroup", "TreeNextHaloInFOFgroup"),
        ("lhalotree", "Descendant", "FirstProgenitor"),
    ],
)
def test_swapped_columns(make, kind, one, other):
    def swap(group):
        def change(file):
            ones, others = file[f"{group}/{one}"][()], file[f"{group}/{other}"][()]
            file[f"{group}/{one}"][...], file[f"{group}/{other}"][...] = others, ones

        return change

    [finding] = check(make(kind, both(*map(swap, FORMATS[kind].groups))), 10).findings
    assert {one, other} <= set(finding.hint.split())
    assert ("are swapped" in finding.hint, finding.fixable) == (True, False)


def test_a_column_that_looks_right_either_way_is_mended_with_the_others(make):
    def two_descendants(file):
        file["TreeHalos/TreeNextDescendant"][3::8] = 4

    sound = make("gadget4", two_descendants)
    links = FORMATS["gadget4"]
    faulty = planted(sound, "faulty.hdf5", [rewrite(links, list(links.by_row), MISTAKES["from 1"][1])])
    with h5py.File(faulty) as file:
        assert file["TreeHalos/TreeNextDescendant"][3] == 5
    assert fix(faulty, "new.hdf5").ok
    assert differences(sound, "new.hdf5") == []
