"""SubLink trees, as Illustris, TNG and CAMELS publish them."""

from typing import Any

# No branch has more halos than a simulation has snapshots.
_LONGEST_BRANCH = 10_000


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
    if 1 < len(ids) <= _LONGEST_BRANCH and len(set(snapshots[:].tolist())) == len(ids):
        inside = {-1, *ids[:].tolist()}
        links = (_integers(root, name) for name in ("NextProgenitorID", "LastProgenitorID", "NextSubhaloInFOFGroupID"))
        has_every_link = not ({each for column in links if column for each in column[:].tolist()} - inside)
        descendants = _integers(root, "DescendantID")
        if not has_every_link or (descendants and descendants[snapshots[:].argmax()] not in inside):
            return "a cutout of one branch of a SubLink tree, whose links rightly lead out of the file"
    last, following = (_integers(root, name) for name in ("LastProgenitorID", "NextSubhaloInFOFGroupID"))
    if last and following and last[0] == ids[-1] and following[0] > ids[-1] and len(ids) > 1:
        return "a cutout of one halo's SubLink tree, whose links to its neighbours rightly lead out of the file"
    return None


def _integers(root: Any, name: str) -> Any:
    """A column of integers with as many rows as SubhaloID, or None."""
    column, ids = root.get(name), root.get("SubhaloID")
    is_column = getattr(column, "ndim", 0) == 1 and column.dtype.kind in "iu" and len(column)
    return column if is_column and getattr(ids, "shape", None) == column.shape else None
