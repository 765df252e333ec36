"""Reading and copying HDF5. Every way of storing the same content looks alike above this package."""
