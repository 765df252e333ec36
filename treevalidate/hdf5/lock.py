"""h5py's lock, which lets one thread at a time into the HDF5 library."""

import os
from typing import Any

from h5py._objects import phil

library_lock: Any = phil


def _release() -> None:
    library_lock.__exit__(None, None, None)


# A process that is forked while another thread holds the lock waits for it for ever. Recent versions of h5py
# prevent that in the same way, and the lock may be taken twice.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=library_lock.__enter__, after_in_parent=_release, after_in_child=_release)
