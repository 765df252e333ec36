"""What a comparison asks of the checks of its files. It imports nothing slow, so that they can start at once."""

import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace

from ..inputs import normal_name
from ..options import Options, PlaceInComparison, UsageError
from ..system.interrupts import scratch_folder


@contextmanager
def comparing(options: Options) -> Iterator[Options]:
    """The options for the new files. They name a scratch folder, which is gone afterwards."""
    if options.scope != "full":
        raise UsageError("a comparison reads the data, so it cannot be quick or skip validation")
    # Python would pass over a TMPDIR that is full or absent, and fill another disk.
    parent = os.path.abspath(os.environ.get("TMPDIR") or tempfile.gettempdir())
    comparison = PlaceInComparison(os.path.join(parent, f"treevalidate-{os.urandom(8).hex()}"))
    simulation = options.simulation and options.simulation._replace(has_one_length_unit=False)
    with ExitStack() as stack:
        try:
            os.chmod(stack.enter_context(scratch_folder(comparison.folder)), 0o700)
        except OSError as error:
            comparison = comparison._replace(failure=why_not_written(error.strerror, comparison.folder))
        yield replace(options, comparison=comparison, simulation=simulation)


def for_sources(options: Options) -> Options:
    """A source is checked only to see whether its halos can be followed."""
    assert options.comparison is not None
    return Options(
        types=options.types,
        ignore=options.ignore,
        simulation=options.simulation,
        size_limits=options.size_limits,
        find_links=True,
        jobs=options.jobs,
        block_rows=options.block_rows,
        comparison=options.comparison._replace(is_source=True),
    )


def why_not_written(reason: str | None, folder: str) -> str:
    return f"temporary files cannot be kept in {os.path.dirname(folder)}: {reason}"


def kept_apart(new: Mapping[str, bool], sources: Mapping[str, bool]) -> tuple[dict[str, bool], dict[str, bool]]:
    """Where a folder of one side also holds the other side's files, leave those out of it.

    Each file comes with whether it was named itself, and not found in a folder.
    """

    def without(files: Mapping[str, bool], others: Mapping[str, bool]) -> dict[str, bool]:
        places = set(map(normal_name, others))
        if not places < set(map(normal_name, files)):
            return dict(files)
        return {name: is_named for name, is_named in files.items() if is_named or normal_name(name) not in places}

    return without(new, sources), without(sources, new)
