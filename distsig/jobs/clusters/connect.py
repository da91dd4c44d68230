"""A client of the cluster that a section describes, closed whatever happens."""

import json
import logging
import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import dask
from distributed import Client, Security

from distsig.core.credentials import cause
from distsig.errors import InputError, RunError
from distsig.jobs.clusters.settings import ClusterSection, Tls, check_address
from distsig.jobs.clusters.start import new_cluster, request_workers

_CONNECT_SECONDS, _CLOSE_SECONDS = 20.0, 10.0
_LONGEST_NAME = 255
_CA_FILE = "distributed.comm.tls.ca-file"
_LOUD = ("distributed", "dask_jobqueue", "tornado.application", "asyncio")

_LOCAL_SETTINGS = {
    # Dask's own setting makes glibc hand every temporary array back to the system, and faulting
    # the pages in again costs more than the arithmetic on them.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 128 * 2**20,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 32 * 2**20,
    "distributed.worker.profile.interval": "100ms",  # each sample takes the GIL from a task
}


@contextmanager
def connect(section: ClusterSection) -> Iterator[Client]:
    """Join the section's scheduler, or start its cluster. There may be no workers yet."""
    security = None if section.tls is None else _security(section.tls)
    with ExitStack() as stack:
        stack.enter_context(_dask_silent())
        if section.joins:
            client = _join(section, security)
        else:
            stack.enter_context(dask.config.set(_LOCAL_SETTINGS))
            cluster = new_cluster(section, security)
            stack.callback(_close, cluster)
            request_workers(cluster, section)
            try:
                client = Client(cluster)
            except OSError as error:
                raise RunError(f"Could not reach {section.describe()}: {cause(error)}.") from None
        stack.callback(_close, client, timeout=_CLOSE_SECONDS)
        yield client


def _close(thing: Any, **options: Any) -> None:
    """A fault in closing must hide neither the result nor the fault that came before it."""
    with suppress(Exception):
        thing.close(**options)


@contextmanager
def _dask_silent() -> Iterator[None]:
    """Dask logs tracebacks of faults that are reported here in a sentence, and they can quote a
    cluster's options."""
    loggers = [logging.getLogger(name) for name in (*_LOUD, "distributed.client")]
    levels = [each.level for each in loggers]
    for each in loggers:
        each.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for each, level in zip(loggers, levels, strict=True):
            each.setLevel(level)


def _security(tls: Tls) -> Security:
    for key, name in tls:
        if name is not None and not os.path.isfile(name):  # noqa: PTH113 (a name may be too long)
            # What was given as the key's file may be the key itself.
            shown = "of that name" if key == "key" or len(name) > _LONGEST_NAME else name
            raise InputError(f"cluster.tls.{key}: there is no file {shown}.")
    files = {
        f"tls_{role}_{part}": getattr(tls, part)
        for role in ("client", "scheduler", "worker")
        for part in ("cert", "key")
    }
    security = Security(require_encryption=True, tls_ca_file=tls.ca_file, **files)
    try:
        security.get_connection_args("client")
    except OSError as error:
        raise InputError(
            f"cluster.tls: the files are not a certificate with its key and its authority, in PEM "
            f"form and readable ({cause(error)})."
        ) from None
    return security


def _address_in(file: str, deadline: float) -> str:
    """Dask would wait for a scheduler file for ever."""
    while True:
        try:
            return str(json.loads(Path(file).read_bytes())["address"])
        except (OSError, ValueError, KeyError, TypeError):
            if time.monotonic() > deadline:
                raise RunError(
                    f"No scheduler has written its address to {file}. Is one running?"
                ) from None
            time.sleep(0.2)


def _join(section: ClusterSection, security: Security | None) -> Client:
    seconds = section.timeout or _CONNECT_SECONDS
    address = section.scheduler
    if address is None:
        address = _address_in(str(section.scheduler_file), time.monotonic() + seconds)
        check_address(address)
    if security is not None and "://" not in address:
        address = f"tls://{address}"
    if security is not None and not address.startswith(("tls://", "wss://")):
        raise InputError(f"{address} is not encrypted, but 'tls' is set. Use a tls:// address.")
    if security is None and address.startswith("tls://") and not dask.config.get(_CA_FILE, None):
        raise InputError(
            f"The scheduler at {address} needs a certificate. Give 'tls' in the job's cluster "
            "section, or in a file for --cluster."
        )
    try:
        return Client(address, timeout=seconds, security=security)
    except OSError as error:
        advice = "Is it running?"
        if address.startswith("tls://"):
            advice = "Is it running, and does it accept this certificate?"
        raise RunError(
            f"The Dask scheduler at {address} refused the connection or gave no answer in "
            f"{seconds:g} s. {advice}"
        ) from error
    except (ValueError, TypeError) as error:
        raise InputError(
            f"{address!r} is not a usable scheduler address: {cause(error)}."
        ) from None
