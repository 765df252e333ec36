"""--draft: write a format for a home-made file, as a plugin to edit."""

from ..hdf5.files import Input, file_scope
from ..hdf5.group import GroupHandle
from .guessing import guess_tree
from .structure import describe
from .writing import write_plugin


def draft(file: Input) -> tuple[str, bool]:
    """The plugin's text, and whether it has links to check. Raises FaultError if the file cannot be read."""
    with file_scope() as files:
        root = describe(GroupHandle(files.open_main(file)))
        guess = guess_tree(root)
        return write_plugin(root, guess), guess is not None
