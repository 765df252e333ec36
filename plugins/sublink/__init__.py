"""SubLink trees, as Illustris, TNG and CAMELS publish them."""

from typing import Any

# No branch has more halos than a simulation has snapshots.
_LONGEST_BRANCH = 10_000
_SIDEWAYS = ("NextProgenitorID", "LastProgenitorID", "FirstSubhaloInFOFGroupID", "NextSubhaloInFOFGroupID")


def recognise(root: Any) -> bool:
    records = getattr(root.get("Tree"), "dtype", None)
    names = records.names if records is not None and records.names else root
    return "SubhaloID" in names and "DescendantID" in names


def resembles(root: Any) -> str | None:
    if "RowNum" in root and "SubhaloID" in root and not recognise(root):
        return "a table of SubLink offsets"
    ids, snapshots = (_integers(root, name) for name in ("SubhaloID", "SnapNum"))
    if ids is None or snapshots is None or not recognise(root):
        return None
    # A cutout keeps its links as they were, so they lead out of the file.
    if len(ids) <= _LONGEST_BRANCH and len(set(snapshots[:].tolist())) == len(ids):
        inside = {-1, *ids[:].tolist()}
        links = (_integers(root, name) for name in _SIDEWAYS)
        has_every_link = not ({each for column in links if column for each in column[:].tolist()} - inside)
        descendants = _integers(root, "DescendantID")
        if not has_every_link or (descendants and descendants[snapshots[:].argmax()] not in inside):
            return "a cutout of one branch of a SubLink tree, whose links rightly lead out of the file"
    if _is_cut_from_a_larger_tree(root, ids):
        return "a cutout of one halo's SubLink tree, whose links to its neighbours rightly lead out of the file"
    return None


def _is_cut_from_a_larger_tree(root: Any, ids: Any) -> bool:
    """Whether the rows are all the first halo's progenitors, and that halo links to later or earlier ones."""
    last, following, trees = (
        _integers(root, each) for each in ("LastProgenitorID", "NextSubhaloInFOFGroupID", "TreeID")
    )
    if not last or last[0] != ids[-1]:
        return False
    if following and following[0] > ids[-1]:
        return True
    upwards = (_integers(root, name) for name in ("DescendantID", "FirstSubhaloInFOFGroupID"))
    return bool(trees) and any(column and trees[0] <= column[0] < ids[0] for column in upwards)


def _integers(root: Any, name: str) -> Any:
    """A column of integers with as many rows as SubhaloID, or None."""
    column, ids = root.get(name), root.get("SubhaloID")
    is_column = getattr(column, "ndim", 0) == 1 and column.dtype.kind in "iu" and len(column)
    return column if is_column and getattr(ids, "shape", None) == column.shape else None
