"""Compression filters that HDF5 does not ship with."""

import math
from contextlib import suppress
from functools import cache
from typing import Any

from h5py import h5z

from ..findings.faults import Fault, FaultError
from .damage import HDF5_ERRORS

_INSTALL = "Install the filters extra: pip install hdf5plugin. For other filters, set HDF5_PLUGIN_PATH."
# The packed chunk, and a buffer that is doubled until the unpacked one fits.
_COPIES_WHILE_UNPACKING = 3
_NAMES = {
    4: "SZIP",
    307: "bzip2",
    32001: "Blosc",
    32004: "LZ4",
    32008: "Bitshuffle",
    32013: "ZFP",
    32015: "Zstandard",
    32026: "Blosc2",
}


@cache
def load_extra_filters() -> None:
    """Register hdf5plugin's filters if it is installed. It is slow to import, so only on need."""
    # Under a tight limit the import can fail in any way. The read that follows finds the cause.
    with suppress(ImportError, OSError, MemoryError):
        import hdf5plugin  # noqa: F401


def bytes_to_unpack(dataset: Any, source_chunk_bytes: int) -> int:
    """The memory that a filter needs for one chunk. A virtual dataset has only its sources' chunks."""
    chunk_bytes = source_chunk_bytes
    with suppress(*HDF5_ERRORS):
        chunk_bytes = math.prod(dataset.get_create_plist().get_chunk()) * dataset.get_type().get_size()
    return _COPIES_WHILE_UNPACKING * chunk_bytes


def blames_a_filter(error: Exception) -> bool:
    said = str(error)
    return "plugin" in said or ("filter" in said and "not registered" in said)


def require_filters(dataset: Any, path: str, error: Exception) -> None:
    """After a failed read, raise if a missing filter is the reason."""
    missing = []
    with suppress(*HDF5_ERRORS):
        settings = dataset.get_create_plist()
        for position in range(settings.get_nfilters()):
            code, _, _, name = settings.get_filter(position)
            if not h5z.filter_avail(code):
                missing.append(f"{_NAMES.get(code) or name.decode('latin-1') or 'number'} ({code})")
    if not missing and blames_a_filter(error):
        missing.append("of a source dataset")
    if missing:
        message = "the compression filter {filter} is not installed"
        raise FaultError(Fault("file.missing-filter", path, message, _INSTALL, {"filter": missing[0]}))
