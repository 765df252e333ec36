"""`treevalidate.validate`."""

import os
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from numbers import Integral
from typing import Literal

import h5py

from .catalogue import Severity
from .engine.check import check_file
from .engine.request import check_request
from .exceptions import UsageError
from .faults import EXAMPLES
from .hdf5.files import Input
from .options import ALL_EXAMPLES, Options, TypeName, split_names, split_types
from .processes import usable_cores
from .report import Report

Names = str | Iterable[str] | None


def validate(
    file: Input,
    *,
    type: TypeName | Iterable[TypeName] | None = None,
    select: Names = None,
    ignore: Names = None,
    severity: Mapping[str, Severity] | None = None,
    strict: bool = False,
    quick: bool = False,
    immediate: bool = False,
    no_limits: bool = False,
    examples: int | Literal["all"] = EXAMPLES,
    jobs: int | None = 1,
    executor: Executor | None = None,
) -> Report:
    """Check one file. A bad file gives a report. Only a bad request, such as an unknown rule, raises `UsageError`.

    Args:
        file: A path, an open `h5py.File` or a binary file object.
        type: Formats or plugins to check it as, by name or by the path of a .py file. By default it is detected.
        select: The only rules to check, as ids or families.
        ignore: Rules to leave out, as ids or families.
        severity: Another severity for some rules, such as {"value.outside-box": "error"}.
        strict: Whether warnings make the file invalid.
        quick: Whether to check only the layout and the attributes, and read no data.
        immediate: Whether to stop at the first error.
        no_limits: Whether to lift the size limits.
        examples: How many of each finding's rows to keep, or "all".
        jobs: How many worker processes to use. None means the usable cores.
        executor: Where to run the work instead, such as a Dask client's `get_executor()`.
    """
    options = make_options(type, select, ignore, severity, strict, quick, immediate, no_limits, examples, jobs)
    report, _ = check_file(file, name_of(file), options, executor)
    return report


def make_options(
    type: TypeName | Iterable[TypeName] | None = None,
    select: Names = None,
    ignore: Names = None,
    severity: Mapping[str, Severity] | None = None,
    strict: bool = False,
    quick: bool = False,
    immediate: bool = False,
    no_limits: bool = False,
    examples: int | Literal["all"] = EXAMPLES,
    jobs: int | None = 1,
) -> Options:
    """The arguments of `validate`, checked."""
    jobs = usable_cores() if jobs is None else jobs
    if jobs < 1:
        raise UsageError("jobs must be at least 1")
    options = Options(
        types=split_types(type),
        select=split_names(select),
        ignore=split_names(ignore),
        severity=dict(severity or {}),
        strict=strict,
        quick=quick,
        immediate=immediate,
        size_limits=not no_limits,
        examples=_most_examples(examples),
        jobs=jobs,
    )
    check_request(options)
    return options


def _most_examples(examples: object) -> int:
    if examples == "all":
        return ALL_EXAMPLES
    if not isinstance(examples, Integral) or isinstance(examples, bool) or int(examples) < 1:
        raise UsageError(f'examples must be a whole number, 1 or more, or "all", unlike {examples!r}')
    return min(int(examples), ALL_EXAMPLES)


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
