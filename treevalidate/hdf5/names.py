"""Names are bytes in HDF5. As text they keep every byte, whatever the encoding was."""


def to_text(name: bytes) -> str:
    return name.decode("utf-8", "surrogateescape")


def to_bytes(name: str) -> bytes:
    return name.encode("utf-8", "surrogateescape")


def join(parent: str, name: str) -> str:
    return f"{parent.rstrip('/')}/{name}"
