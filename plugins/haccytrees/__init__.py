"""The forests that haccytrees makes of HACC simulations, such as Last Journey."""

import re
from typing import Any


def recognise(root: Any) -> bool:
    if "forest" not in root:
        return False
    return "forest/tree_node_index" in root or any(re.fullmatch("index_[0-9]+", str(name)) for name in root)
