"""The command line. It reads no HDF5 itself: child processes do, so that a crash costs one verdict."""

import gc
import sys

_INTERRUPTED = 130


def treevalidate(program: str = "treevalidate", default_type: str | None = None) -> None:
    try:
        # Imported here, so that even an early Ctrl-C is quiet.
        from .main import main

        code = main(None, program, default_type)
    except KeyboardInterrupt:
        code = _INTERRUPTED
    # Otherwise Python would look through every imported object for garbage on its way out.
    gc.freeze()
    sys.exit(code)


def iratevalidate() -> None:
    treevalidate("iratevalidate", default_type="irate")
