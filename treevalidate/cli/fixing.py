"""--fix: where each file's copy goes. The checkers write the copies, and this process puts them in their place."""

import argparse
import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager

from ..findings.phrases import encodable, first_few
from ..inputs import Checked
from ..mending.staging import Destination, staged
from ..options import UsageError


@contextmanager
def destinations(files: Sequence[str], arguments: argparse.Namespace) -> Iterator[list[Destination]]:
    """One for each file. The copies appear when the block ends well."""
    new, paths = arguments.fix, arguments.paths
    if arguments.immediate or arguments.skips:
        raise UsageError("--fix needs the whole check, so it cannot be used with --immediate or --skips")
    if not new:
        raise UsageError("--fix needs the name of the copy")
    is_folder = len(paths) > 1 or os.path.isdir(paths[0]) or new.endswith(os.sep)
    if not is_folder and os.path.isdir(new):
        raise UsageError(f"{new} exists, and is not overwritten. To put the copy in that folder, end its name with /")
    inner_names = _inner_names(files, paths) if is_folder else None
    names = [new] if inner_names is None else [new, *(os.path.join(new, each) for each in inner_names)]
    if arguments.output_file and os.path.realpath(arguments.output_file) in map(os.path.realpath, names):
        raise UsageError(f"{arguments.output_file} cannot be both the report and the copy")
    with staged(new, inner_names) as places:
        yield places


def with_files_beside(results: dict[str, Checked]) -> dict[str, Checked]:
    """Put the copies that were mended with a header in their place. Its report then stands for those files."""
    covered = {copy.real_original for each in results.values() for copy in each.waiting}
    kept = {name: each for name, each in results.items() if os.path.realpath(name) not in covered}
    for copy in (each for header in kept.values() for each in header.waiting):
        copy.put_in_place()
    return kept


def without_second_copies(
    results: dict[str, Checked], places: Mapping[str, Destination], must_stay: Collection[str]
) -> dict[str, Checked]:
    """Drop the copy of a file that is in another's copy whole. The folder would have each of its forests twice."""
    real = {name: os.path.realpath(name) for name in results}
    absorbed = {path for each in results.values() for path in each.absorbed}
    kept = dict(results)
    for name, holder in results.items():
        if real[name] in absorbed or not holder.absorbed:
            continue
        inside = [each for each in results if real[each] in holder.absorbed and each not in must_stay]
        with_copies = [each for each in inside if os.path.exists(places[each].staged)]
        for each in with_copies:
            os.unlink(places[each].staged)
            del kept[each]
        if with_copies:
            holder.report.caveats.append(encodable(f"it now holds {first_few(with_copies)}, so no other copy is made"))
    return kept


def _inner_names(files: Sequence[str], paths: Sequence[str]) -> list[str]:
    """Each file's path from the deepest folder that holds all that was asked for."""
    folders = [each if os.path.isdir(each) else os.path.dirname(each) for each in paths]
    top = os.path.commonpath([os.path.abspath(each) for each in folders])
    return [os.path.relpath(each, top) for each in files]
