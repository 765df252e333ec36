"""The functions that check, read or mend a file from Python."""

import os
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any, Literal

import h5py

from .catalogue import Severity
from .engine.check import Observer, check_file
from .engine.plan import check_request
from .findings.faults import EXAMPLES
from .hdf5.files import Input
from .inputs import Checked, Claims, Exclusions, find_files, without_ancillaries
from .options import ALL_EXAMPLES, Options, TypeName, UsageError, split_names, split_types
from .report import ComparisonReport, Report, SetReport, ValidationFailed
from .simulation import read_simulation
from .system.byte_store import ByteStore
from .system.processes import usable_cores
from .tree_checker.nodes import Nodes

Names = str | Iterable[str] | None
PathName = str | bytes | os.PathLike[str]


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
    simulation: Mapping[str, Any] | None = None,
    baseline: str | os.PathLike[str] | None = None,
    checksum: bool = False,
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
        simulation: What the simulation is, with the keys of a config file's `[simulation]`, such as {"h": 0.73}.
        baseline: The path of an earlier JSON report, whose findings are accepted unless they have grown.
        checksum: Whether to give the file's `size` and `sha256`.
    """
    options = make_options(
        type,
        select,
        ignore,
        severity,
        strict,
        quick,
        immediate,
        no_limits,
        examples,
        jobs,
        simulation,
        baseline,
        checksum,
    )
    return check_file(file, name_of(file), options, executor).report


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
    simulation: Mapping[str, Any] | None = None,
    baseline: str | os.PathLike[str] | None = None,
    checksum: bool = False,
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
        simulation=read_simulation(simulation),
        checksum=checksum,
    )
    if baseline:
        from .baseline import read_baseline

        options = replace(options, baseline=read_baseline(baseline))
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


def validate_set(
    paths: PathName | Iterable[PathName], *, executor: Executor | None = None, **options: Any
) -> SetReport:
    """Check the parts of one simulation, one after another, and then compare them.

    Args:
        paths: The parts, or folders that hold them.
        executor: Where to run the work, as for `validate`.
        options: Any other arguments of `validate`.

    Returns:
        The report on the set, with those on its parts in `files`. It is `ok` only if they all are.
    """
    request = make_options(**options)
    files = _files_at(paths, "no files to check")
    from .sets.note_taker import NoteTaker
    from .sets.set_report import set_report

    return set_report(_check_each(files, request, executor, NoteTaker), request)


def compare(
    new: PathName | Iterable[PathName],
    source: PathName | Iterable[PathName],
    *,
    executor: Executor | None = None,
    **options: Any,
) -> ComparisonReport:
    """Check converted files, and compare all their halos with those of the files that they were made from.

    Args:
        new: The converted files, or folders that hold them.
        source: The same for their sources, which may be of any format that declares a tree.
        executor: Where to run the work, as for `validate`. Its workers must see the folder that TMPDIR names.
        options: Any other arguments of `validate`, except `quick`.

    Returns:
        The report on the comparison, with those on the new files in `files`. It is `ok` only if they all are.
    """
    from .comparing.comparison import CheckedFiles, Means, comparison_report
    from .comparing.extraction import Extractor
    from .comparing.request import comparing, for_sources, kept_apart

    files, sources = kept_apart(_files_at(new, "no files to check"), _files_at(source, "no source to compare with"))
    with comparing(make_options(**options)) as request:
        new_side = CheckedFiles(files, _check_each(files, request, executor, Extractor))
        source_side = CheckedFiles(sources, _check_each(sources, for_sources(request), executor, Extractor))
        return comparison_report(new_side, source_side, request, Means(executor))


def _files_at(paths: PathName | Iterable[PathName], complaint: str) -> dict[str, bool]:
    if isinstance(paths, h5py.File) or hasattr(paths, "read"):
        raise UsageError("this takes paths, and not an open file. Close the file, and give its path")
    given = [paths] if isinstance(paths, str | bytes | os.PathLike) else paths
    files, _ = find_files([os.fsdecode(each) for each in given], Exclusions())
    if not files:
        raise UsageError(complaint)
    return files


def _check_each(
    files: dict[str, bool], request: Options, executor: Executor | None, observer: Observer
) -> dict[str, Checked]:
    """With one result for all the parts of a whole."""
    claims, results, store = Claims(list(files)), {}, ByteStore()

    def claim(number: int, parts: list[str]) -> int:
        claims.grant(number, claims.among(parts))
        return request.jobs

    for number, name in enumerate(files):
        if number not in claims.covered:
            results[number] = check_file(name, name, request, executor, partial(claim, number), observer)
            if results[number].notes is not None:
                results[number].notes.put_away(store)
    # A part that could not be opened may have been covered since.
    checked = {name: Checked.of(results[number]) for number, name in enumerate(files) if number not in claims.covered}
    return without_ancillaries(files, checked)


def read(file: Input, **options: Any) -> Iterator[Nodes]:
    """Yield a file's `Nodes`, a block of whole forests at a time, as a rule on nodes gets them.

    The file is open until the last block, and blocks that you keep stay usable after that. A file with faults is
    read as it is: see `Nodes.sound`. Raises `ValidationFailed` if its forests cannot be told apart, or if some of
    its nodes cannot be read.

    Args:
        file: A path, an open `h5py.File` or a binary file object.
        options: As for `validate`, such as `type` and `simulation`, but not `quick`. No workers are used.
    """
    options.pop("executor", None)
    name, request = name_of(file), make_options(**options)
    if request.quick:
        raise UsageError("read gives the data, so it cannot be quick")
    return _read(file, name, request)


def _read(file: Input, name: str, request: Options) -> Iterator[Nodes]:
    from .tree_checker.reading import CannotRead, read_nodes

    try:
        yield from read_nodes(file, request)
    except CannotRead as error:
        report = check_file(file, name, request).report
        raise ValidationFailed(report, f"cannot read the nodes of {report.file}: {error}") from None


def fix(file: Input, new: str | os.PathLike[str], **options: Any) -> Report:
    """Write a mended copy of a file, and return the copy's report, whose `fixes` say what was changed.

    A file that cannot be opened, or is of no known type, gets no copy, and the report is its own. Raises `UsageError`
    if `new` exists, and `OSError` if it cannot be written.

    Args:
        file: A path, an open `h5py.File` or a binary file object. It is never changed.
        new: Where to write the copy. It appears whole or not at all. A name that ends in `/` is a folder, which also
            gets the copies of any files that a header finds by name.
        options: As for `validate`, except `immediate`. A rule that is left out is not mended.
    """
    executor = options.pop("executor", None)
    request = make_options(**options)
    if request.immediate:
        raise UsageError("mending needs the whole check, so it cannot stop at the first error")
    from .mending.rounds import mend_file
    from .mending.staging import staged

    new, name = os.fsdecode(new), name_of(file)
    with staged(new, [os.path.basename(name)] if new.endswith(os.sep) else None) as [destination]:
        outcome = mend_file(file, name, destination, request, executor)
        for copy in outcome.waiting:
            copy.put_in_place()
    return outcome.report
