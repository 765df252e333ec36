"""SubLink trees, as Illustris, TNG and CAMELS publish them."""

from typing import Any

# No branch has more halos than a simulation has snapshots.
_LONGEST_BRANCH = 10_000
# The writer gives each tree this many ids, from its TreeID on.
_IDS_PER_TREE = 10**8
_IN_GROUP = ("FirstSubhaloInFOFGroupID", "NextSubhaloInFOFGroupID")
_SIDEWAYS = ("NextProgenitorID", "LastProgenitorID", *_IN_GROUP)


def recognise(root: Any) -> bool:
    records = getattr(root.get("Tree"), "dtype", None)
    names = records.names if records is not None and records.names else root
    return "SubhaloID" in names and "DescendantID" in names


def resembles(root: Any) -> str | None:
    if not recognise(root):
        return "a table of SubLink offsets" if "RowNum" in root and "SubhaloID" in root else None
    ids, snapshots = _integers(root, "SubhaloID"), _integers(root, "SnapNum")
    if ids is None or snapshots is None:
        return None
    # A cutout keeps its links as they were, so they lead out of the file.
    if len(ids) <= _LONGEST_BRANCH and _is_one_branch_of_many(root, ids[:], snapshots[:]):
        return "a cutout of one branch of a SubLink tree, whose links rightly lead out of the file"
    if _is_cut_from_a_larger_tree(root, ids):
        return "a cutout of one halo's SubLink tree, whose links to its neighbours rightly lead out of the file"
    return None


def _is_one_branch_of_many(root: Any, ids: Any, snapshots: Any) -> bool:
    """Whether no two rows share a snapshot, and a link leads out sideways or from the latest row."""
    if len(set(snapshots.tolist())) < len(snapshots):
        return False
    targets = set()
    # The descendants of a halo that is off the main branch leave out the ids of their own first progenitors.
    skips_ids = int(ids.max()) - int(ids.min()) >= len(ids)
    for name in (*_SIDEWAYS, "FirstProgenitorID") if skips_ids else _SIDEWAYS:
        if (links := _integers(root, name)) is not None:
            targets.update(links[:].tolist())
    if (descendants := _integers(root, "DescendantID")) is not None:
        targets.add(int(descendants[snapshots.argmax()]))
    return not targets <= {-1, *ids.tolist()}


def _is_cut_from_a_larger_tree(root: Any, ids: Any) -> bool:
    """Whether the rows are all the first halo's progenitors, and some link to other halos of the same tree."""

    def of_first_halo(name: str) -> int:
        column = _integers(root, name)
        return -1 if column is None else int(column[0])

    first_id, last_id, tree_id = int(ids[0]), int(ids[-1]), of_first_halo("TreeID")
    if last_id < 0 or of_first_halo("LastProgenitorID") != last_id:
        return False
    if of_first_halo("NextSubhaloInFOFGroupID") > last_id:
        return True
    # A tree's ids begin at its TreeID.
    upwards = map(of_first_halo, ("DescendantID", "FirstSubhaloInFOFGroupID"))
    if tree_id >= 0 and any(tree_id <= link < first_id for link in upwards):
        return True
    has_every_progenitor = len(ids) == last_id - first_id + 1
    return tree_id >= 0 and has_every_progenitor and _shares_groups(root, range(first_id, last_id + 1), tree_id)


def _shares_groups(root: Any, own_ids: range, tree_id: int) -> bool:
    """Whether some links within groups lead out of the file, and all of those to ids of the same tree."""
    leads_out = False
    for name in _IN_GROUP:
        column = _integers(root, name)
        if column is None:
            continue
        links = column[:]
        outside = links[(links != -1) & ((links < own_ids.start) | (links >= own_ids.stop))]
        if ((outside < tree_id) | (outside >= tree_id + _IDS_PER_TREE)).any():
            return False
        leads_out |= len(outside) > 0
    return leads_out


def _integers(root: Any, name: str) -> Any:
    """A column of integers with as many rows as SubhaloID, or None."""
    column, ids = root.get(name), root.get("SubhaloID")
    is_column = getattr(column, "ndim", 0) == 1 and column.dtype.kind in "iu" and len(column)
    return column if is_column and getattr(ids, "shape", None) == column.shape else None
