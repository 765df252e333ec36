"""Join a Dask cluster, which others may be using, after making sure that its workers can take part."""

import pkgutil
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any

from .. import __version__
from ..findings.phrases import listed
from ..options import UsageError

_CONNECT_SECONDS = 10
# A worker may have to import h5py from a slow disk before it answers.
_ANSWER_SECONDS = 30


def connect(address: str) -> tuple[Executor, int]:
    """The cluster as an executor, and the number of its workers."""
    try:
        from distributed import Client
    except ImportError:
        raise UsageError("--scheduler needs the dask extra: pip install distributed") from None
    try:
        client: Any = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        raise UsageError(f"cannot reach the Dask scheduler at {address}: {error}") from None
    try:
        client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
    except TimeoutError:
        raise UsageError(f"the Dask scheduler at {address} has no workers") from None
    # In a thread, since Dask has no time limit for this kind of call.
    asking = ThreadPoolExecutor(1).submit(_unfit_workers, client)
    try:
        unfit = asking.result(_ANSWER_SECONDS)
    except TimeoutError:
        raise UsageError(f"the workers of the Dask scheduler at {address} are too busy to answer") from None
    if unfit:
        complaints = "; ".join(f"{listed(sorted(workers))}: {why}" for why, workers in sorted(unfit.items()))
        raise UsageError(f"every Dask worker needs treevalidate {__version__}. {complaints}")
    return client.get_executor(pure=False), len(client.nthreads())


def _unfit_workers(client: Any) -> dict[str, list[str]]:
    """What is wrong, with the addresses of the workers that it is wrong with."""
    # The function is the standard library's, so every worker can load it.
    versions = client.run(pkgutil.resolve_name, "treevalidate:__version__", on_error="return")
    engines = client.run(pkgutil.resolve_name, "treevalidate.engine.check:__name__", on_error="return")
    unfit: dict[str, list[str]] = {}
    for worker, version in versions.items():
        engine = engines.get(worker)
        if isinstance(version, OSError) or isinstance(engine, OSError):
            # It has just left the cluster, and gets no work.
            continue
        if isinstance(version, Exception):
            why = "it is not installed"
        elif version != __version__:
            why = f"the version is {version}"
        elif isinstance(engine, Exception):
            why = f"it cannot be loaded ({engine})"
        else:
            continue
        unfit.setdefault(why, []).append(worker)
    return unfit
