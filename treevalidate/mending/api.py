"""`treevalidate.fix`."""

import os
from typing import Any

from ..api import make_options, name_of
from ..exceptions import UsageError
from ..hdf5.files import Input
from ..report import Report
from .rounds import mend_file
from .staging import staged


def fix(file: Input, new: str | os.PathLike[str], **options: Any) -> Report:
    """Write a mended copy of a file, and return the copy's report, whose `fixes` say what was changed.

    A file that cannot be opened, or is of no known type, gets no copy, and the report is its own. Raises `UsageError`
    if `new` exists, and `OSError` if it cannot be written.

    Args:
        file: A path, an open `h5py.File` or a binary file object. It is never changed.
        new: Where to write the copy. It appears whole or not at all.
        options: As for `validate`, except `immediate`. A rule that is left out is not mended.
    """
    executor = options.pop("executor", None)
    request = make_options(**options)
    if request.immediate:
        raise UsageError("mending needs the whole check, so it cannot stop at the first error")
    with staged(os.fsdecode(new)) as [destination]:
        outcome = mend_file(file, name_of(file), destination, request, executor)
    return outcome.report
