"""The arbors that ytree saves, whichever format their trees came from."""

from typing import Any


def recognise(root: Any) -> bool:
    if "data_type" not in root.attrs or "yt_array_data" not in str(root.attrs["data_type"]) or "data" not in root:
        return False
    # Other files of yt have both of those too.
    is_analysis = str(root.file.filename).endswith("-analysis.h5")
    return "arbor_type" in root.attrs or "data/uid" in root or "index/tree_start_index" in root or is_analysis
