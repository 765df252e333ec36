"""`python -m treevalidate`."""

import os
import sys

if __name__ == "__main__":
    # `python -m` puts the working folder first on the path, and no code may be loaded from there.
    if not sys.flags.safe_path and sys.path[0] in ("", os.getcwd()):
        del sys.path[0]

    from .cli import treevalidate

    treevalidate()
