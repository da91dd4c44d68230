"""Starting a new Dask cluster from its section. What is started listens on loopback only, unless
its options say otherwise: a scheduler runs any code that reaches it."""

import logging
from importlib import import_module
from pathlib import Path
from typing import Any

import dask
from dask.system import CPU_COUNT
from distributed import LocalCluster, SpecCluster

from distsig.core.credentials import cause
from distsig.errors import InputError, RunError
from distsig.jobs.clusters.settings import ClusterSection

log = logging.getLogger(__name__)

LOOPBACK = "127.0.0.1"
_CLASSES = {"local": "distributed.LocalCluster", "slurm": "dask_jobqueue.SLURMCluster"}


def _find_class(name: str) -> Any:
    module, _, attribute = _CLASSES.get(name, name).rpartition(".")
    try:
        found = getattr(import_module(module), attribute)
    except ImportError as error:
        remedy = "Install distsig's extra 'slurm'" if name == "slurm" else "Install its package"
        raise InputError(f"The cluster {name} cannot be used: {cause(error)}. {remedy}.") from None
    except AttributeError:
        raise InputError(f"The module {module} has no class {attribute!r}.") from None
    if not isinstance(found, type) or not all(hasattr(found, m) for m in ("scale", "close")):
        raise InputError(f"{name} is not a Dask cluster class.")
    return found


def _local_options(section: ClusterSection) -> dict[str, Any]:
    return {
        "n_workers": section.workers or CPU_COUNT,
        "threads_per_worker": 1,
        "memory_limit": section.memory_limit or "auto",
        **({} if "interface" in section.options else {"host": LOOPBACK}),
        "dashboard_address": f"{LOOPBACK}:0",
        "worker_dashboard_address": f"{LOOPBACK}:0",
        # A task's error comes back to the caller; the workers need not print it as well.
        "silence_logs": logging.CRITICAL,
        **section.options,
    }


def _queue_options(kind: Any, section: ClusterSection) -> dict[str, Any]:
    """For dask-jobqueue, whose own defaults are unencrypted and listen on every interface."""

    def given(key: str) -> Any:
        configured = dask.config.get(f"jobqueue.{kind.job_cls.default_config_name()}.{key}", None)
        return section.options.get(key, configured)

    scheduler = {"dashboard_address": f"{LOOPBACK}:0", **(given("scheduler_options") or {})}
    extra = list(given("worker_extra_args") or ())
    if not given("interface") and not {"host", "interface"} & scheduler.keys():
        scheduler["host"] = LOOPBACK
        extra += ["--host", LOOPBACK]
        log.warning(
            "The scheduler listens on loopback, so only jobs on this machine can join it. Set "
            "cluster.options.interface to a network that the other nodes share, such as ib0."
        )
    if not any("dashboard" in str(each) for each in extra):
        extra += ["--dashboard-address", f"{LOOPBACK}:0"]
    defaults = {
        "cores": given("cores") or 1,
        "memory": section.memory_limit or given("memory") or "2GB",
        "security": True,
        "shared_temp_directory": given("shared_temp_directory") or str(Path.cwd()),
        "silence_logs": "critical",
    }
    chosen = {"scheduler_options": scheduler, "worker_extra_args": extra}
    return defaults | section.options | chosen


def new_cluster(section: ClusterSection, security: Any) -> Any:
    """The cluster, perhaps without workers yet."""
    kind = _find_class(section.type or "local")
    if issubclass(kind, LocalCluster):
        options = _local_options(section)
    elif any(base.__name__ == "JobQueueCluster" for base in kind.__mro__):
        options = _queue_options(kind, section)
    elif section.memory_limit is not None:
        raise InputError(f"Give the memory of a {kind.__name__} in 'options', as it spells it.")
    else:
        options = dict(section.options)
    if security is not None:
        options["security"] = security
    if options.get("security", True) is False:
        del options["security"]
    try:
        return kind(**options)
    except (TypeError, ValueError, ImportError) as error:
        # dask-jobqueue goes on to list every option with its value.
        reason = cause(error, section.options).partition(". Very likely")[0]
        raise InputError(f"cluster: {kind.__name__} refuses its options: {reason}.") from None
    except Exception as error:
        reason = cause(error, section.options)
        raise RunError(f"Could not start {section.describe()}: {reason}.") from None


def request_workers(cluster: Any, section: ClusterSection) -> None:
    """Ask for the workers, and fail at once if a queue turns the request down."""

    async def submitted() -> None:
        await cluster
        for job in list(cluster.workers.values()):  # the cluster itself only logs their errors
            await job

    if isinstance(cluster, LocalCluster):
        return
    try:
        if section.workers or not cluster.plan:
            cluster.scale(section.workers or 1)
        if isinstance(cluster, SpecCluster):
            cluster.sync(submitted, callback_timeout=section.patience)
    except Exception as error:
        reason = cause(error, section.options)
        raise RunError(f"Could not get workers from {section.type}: {reason}.") from None
