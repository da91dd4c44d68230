"""Starting a local Dask cluster, or joining one that is running."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import dask
from dask.system import CPU_COUNT
from dask.utils import parse_bytes
from distributed import Client, KilledWorker, LocalCluster

from distsig._version import __version__
from distsig.core.checks import whole_number
from distsig.errors import InputError, RunError

log = logging.getLogger(__name__)

LOOPBACK = "127.0.0.1"
_WAIT_SECONDS = 30
_LEAST_MEMORY = 500e6

_LOCAL_SETTINGS = {
    # Dask's own setting makes glibc hand every temporary array back to the system, and faulting
    # the pages in again costs more than the arithmetic on them.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 128 * 2**20,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 32 * 2**20,
}


@contextmanager
def connect(
    *, workers: int | None = None, memory_limit: str | None = None, scheduler: str | None = None
) -> Iterator[Client]:
    """A client of `scheduler`, or of a new cluster of single-threaded processes on loopback."""
    if scheduler is not None and (workers is not None or memory_limit is not None):
        raise InputError(
            "Give either a scheduler's address or the workers and memory of a local cluster."
        )
    with ExitStack() as stack:
        if scheduler is None:
            stack.enter_context(dask.config.set(_LOCAL_SETTINGS))
            cluster = stack.enter_context(_local_cluster(workers, memory_limit))
            client = stack.enter_context(Client(cluster))
        else:
            client = stack.enter_context(_join(scheduler))
            _check_workers(client, scheduler)
        log.info(
            "Dask: %d worker(s), dashboard at %s", len(client.nthreads()), client.dashboard_link
        )
        try:
            yield client
        except KilledWorker as error:
            raise RunError(
                "Workers kept dying on the same task, most likely for lack of memory. Raise the "
                "memory limit or use smaller blocks (chunk_paths)."
            ) from error


def _local_cluster(workers: int | None, memory_limit: str | None) -> LocalCluster:
    try:
        limit = None if memory_limit is None else parse_bytes(memory_limit)
    except ValueError:
        raise InputError(
            f"The memory limit {memory_limit!r} is not a size such as '2GB'."
        ) from None
    if limit is not None and limit < _LEAST_MEMORY:
        raise InputError(f"A worker needs at least 500MB; the memory limit is {memory_limit!r}.")
    return LocalCluster(
        n_workers=CPU_COUNT if workers is None else whole_number("workers", workers, minimum=1),
        threads_per_worker=1,
        memory_limit=limit or "auto",
        host=LOOPBACK,
        dashboard_address=f"{LOOPBACK}:0",
        worker_dashboard_address=f"{LOOPBACK}:0",
        # A task's error comes back to the caller; the workers need not print it as well.
        silence_logs=logging.CRITICAL,
    )


def _join(scheduler: str) -> Client:
    try:
        return Client(scheduler, timeout=10)
    except (ValueError, TypeError) as error:
        raise InputError(f"{scheduler!r} is not a usable scheduler address: {error}") from None
    except OSError as error:
        raise RunError(f"No Dask scheduler answers at {scheduler}. Is it running?") from error


def _check_workers(client: Client, scheduler: str) -> None:
    def installed() -> str:  # nested, so that it travels by value to a worker without distsig
        try:
            import distsig
        except ImportError:
            return "no distsig"
        return f"distsig {distsig.__version__}"

    try:
        client.wait_for_workers(1, timeout=_WAIT_SECONDS)
    except TimeoutError:
        raise RunError(f"The scheduler at {scheduler} has no workers. Start some.") from None
    for address, found in client.run(installed).items():
        if found != f"distsig {__version__}":
            raise RunError(f"The worker at {address} has {found}. Install distsig {__version__}.")
