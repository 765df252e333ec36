"""`treevalidate.validate_set`."""

import os
from collections.abc import Iterable
from concurrent.futures import Executor
from functools import partial
from typing import Any

from .api import make_options
from .engine.check import check_among_others
from .entries import Checked, Claims, without_ancillaries
from .exceptions import UsageError
from .paths import Exclusions, expand
from .report import SetReport
from .sets.entry import set_report
from .sets.observer import NoteTaker

Path = str | bytes | os.PathLike[str]


def validate_set(paths: Path | Iterable[Path], *, executor: Executor | None = None, **options: Any) -> SetReport:
    """Check the parts of one simulation, one after another, and then compare them.

    Args:
        paths: The parts, or folders that hold them.
        executor: Where to run the work, as for `validate`.
        options: Any other arguments of `validate`.

    Returns:
        The report on the set, with those on its parts in `files`. It is `ok` only if they all are.
    """
    request = make_options(**options)
    given = [paths] if isinstance(paths, str | bytes | os.PathLike) else paths
    files, _ = expand([os.fsdecode(each) for each in given], Exclusions())
    if not files:
        raise UsageError("no files to check")
    claims, results = Claims(list(files)), {}

    def claim(number: int, parts: list[str]) -> int:
        claims.grant(number, claims.among(parts))
        return request.jobs

    for number, name in enumerate(files):
        if number not in claims.covered:
            results[number] = check_among_others(name, name, request, executor, partial(claim, number), NoteTaker)
    # A part that could not be opened may have been covered since.
    checked = {name: Checked.of(results[number]) for number, name in enumerate(files) if number not in claims.covered}
    return set_report(without_ancillaries(files, checked), request)
