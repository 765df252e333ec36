"""`treevalidate.validate`."""

import os
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor

import h5py

from .catalogue import Severity
from .engine.check import check_file
from .engine.request import check_request
from .exceptions import UsageError
from .hdf5.files import Input
from .options import Options, split_names
from .processes import usable_cores
from .report import Report

Names = str | Iterable[str] | None


def validate(
    file: Input,
    *,
    type: Names = None,
    select: Names = None,
    ignore: Names = None,
    severity: Mapping[str, Severity] | None = None,
    strict: bool = False,
    quick: bool = False,
    immediate: bool = False,
    no_limits: bool = False,
    jobs: int | None = 1,
    executor: Executor | None = None,
) -> Report:
    """Check a path, an open `h5py.File` or a binary file object.

    A bad file gives a report. Only a bad request, such as an unknown rule, raises: UsageError.
    """
    jobs = usable_cores() if jobs is None else jobs
    if jobs < 1:
        raise UsageError("jobs must be at least 1")
    options = Options(
        types=split_names(type),
        select=split_names(select),
        ignore=split_names(ignore),
        severity=dict(severity or {}),
        strict=strict,
        quick=quick,
        immediate=immediate,
        size_limits=not no_limits,
        jobs=jobs,
    )
    check_request(options)
    report, _ = check_file(file, name_of(file), options, executor)
    return report


def name_of(file: Input) -> str:
    if isinstance(file, str | bytes | os.PathLike):
        return os.fsdecode(file)
    if isinstance(file, h5py.File):
        name = file.filename if file and file.driver != "fileobj" else None
    elif hasattr(file, "read"):
        name = getattr(file, "name", None)
    else:
        raise TypeError(f"expected a path, an h5py.File or a binary file object, not {type(file).__name__}")
    return os.fsdecode(name) if isinstance(name, str | bytes) else "<file object>"
