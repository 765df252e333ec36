"""Gather linked files into one, and scatter one file into many."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py

from ..findings.faults import FaultError
from ..hdf5.copying import Copier, file_like
from ..hdf5.files import file_scope, open_files
from ..hdf5.filters import load_extra_filters
from ..hdf5.group import GroupHandle
from ..hdf5.survey import Survey
from ..system.safe_writing import keeping_interrupts, written_beside
from .arguments import FileOrName, file_name, opened
from .scattering import Scatterer


def gather_files(infile: FileOrName, outfile: FileOrName | None = None) -> tuple[str, list[str]]:
    """Copy a file and all that it links to into one file.

    Args:
        infile: The file.
        outfile: The file to write. Without it, the result takes the place of `infile`.

    Returns:
        The name of that file, and the names of the files that went into it, with `infile` first.
    """
    with surveyed(infile) as survey:
        gather(survey, outfile)
        return file_name(infile if outfile is None else outfile), [file_name(infile), *linked_files(survey)]


def scatter_files(infile: FileOrName, outfile: FileOrName | None = None, splitgroups: bool = False) -> list[str]:
    """Give each dataset a file of its own, beside a base file that links to them.

    Args:
        infile: The file.
        outfile: The base file to write. Without it, the base file takes the place of `infile`.
        splitgroups: Whether each group gets a file too.

    Returns:
        The names of the new files, the base first.
    """
    parts: list[Path] = []
    with surveyed(infile) as survey:
        name = _output_name(survey, outfile)
        if isinstance(outfile, h5py.File) and not os.path.isfile(name):
            raise ValueError("the base file must be on disk, so that the other files can be put beside it")
        real_name = Path(os.path.realpath(name))
        base_status = None
        try:
            with _output(survey, outfile) as base:
                base_status = os.stat(base.filename)
                Scatterer(survey, base, real_name, splitgroups, parts).run()
        except BaseException:
            # Ctrl-C may come just after the rename, and then the parts are the only copy of the data.
            was_renamed = base_status and real_name.exists() and os.path.samestat(base_status, real_name.stat())
            if isinstance(outfile, h5py.File) or not was_renamed:
                for part in parts:
                    part.unlink(missing_ok=True)
            raise
    return [file_name(infile if outfile is None else outfile), *map(str, parts)]


@contextmanager
def surveyed(given: FileOrName) -> Iterator[Survey]:
    """Open and read a file with all that it links to. What is wrong with any of them raises OSError."""
    name = file_name(given)
    load_extra_filters()
    try:
        with file_scope() as files:
            with keeping_interrupts():
                survey = Survey(GroupHandle(files.open_main(given)))
            yield survey
    except FaultError as error:
        raise error.for_caller(name, OSError) from None


def gather(survey: Survey, outfile: FileOrName | None) -> None:
    with _output(survey, outfile) as file:
        Copier(survey, file).run()


def linked_files(survey: Survey) -> list[str]:
    return sorted(open_files().linked - {survey.root.source.real_name})


def _output_name(survey: Survey, outfile: FileOrName | None) -> str:
    if outfile is not None:
        return file_name(outfile)
    if survey.root.source.name is None:
        raise ValueError("the input is not on disk, so outfile must be given")
    return survey.root.source.name


@contextmanager
def _output(survey: Survey, outfile: FileOrName | None) -> Iterator[h5py.File]:
    """An empty file to copy into. The copy is read back before it takes the place of anything."""
    name = _output_name(survey, outfile)
    if os.path.realpath(name) in linked_files(survey):
        raise ValueError(f"{name} holds data of the input, so it cannot be the output")
    if isinstance(outfile, h5py.File):
        with opened(outfile, "r+"), _emptied_on_failure(outfile):
            yield outfile
            outfile.flush()
            _read_back(survey, outfile)
        return
    with written_beside(name, overwrite=True) as draft:
        with file_like(survey.root, draft) as file:
            yield file
        _read_back(survey, draft)


@contextmanager
def _emptied_on_failure(file: h5py.File) -> Iterator[None]:
    if len(file) or len(file.attrs):
        raise ValueError(f"{file.filename} is open and is not empty; to replace it, close it and give its name")
    try:
        yield
    except BaseException:
        for name in list(file):
            del file[name]
        file.attrs.clear()
        raise


def _read_back(original: Survey, written: FileOrName) -> None:
    with surveyed(written) as copy:
        path = original.first_difference(copy)
    if path is not None:
        raise OSError(f"the copy of {path} differs from the original when it is read back")
