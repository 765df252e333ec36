"""The command line. It reads no HDF5 itself: child processes do, so that a crash costs one verdict."""
