"""--draft: write a format for a home-made file, as a plugin to edit."""

from ..hdf5.files import Input, file_scope
from ..hdf5.group import GroupHandle
from .guessing import guess_tree
from .structure import describe, flatten
from .writing import write_plugin


def draft(file: Input) -> tuple[str, bool]:
    """The plugin's text, and whether it has links to check. Raises FaultError if the file cannot be read."""
    with file_scope() as files:
        top = GroupHandle(files.open_main(file))
        root, flat = describe(top), describe(top)
        guess = guess_tree(root)
        # The columns of one table may be spread over several subgroups.
        other = guess_tree(flat) if flatten(flat) else None
        if other is not None and (guess is None or other.merit > guess.merit):
            root, guess = flat, other
        return write_plugin(root, guess), guess is not None
