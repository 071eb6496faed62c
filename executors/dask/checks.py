"""Refusing a `[cluster]` table that cannot work, before anything is started."""

import importlib.util
import inspect
import re
import shlex
import shutil
import socket
import time
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import psutil

from ...campaign.config.cluster import ClusterSpec
from ...errors import InputError, suggest
from ..queues import QUEUES

SECONDS_TO_ANSWER = 5
LEAST_MEMORY = 100 * 10**6  # a worker alone takes about this much
_COUNTS = ("cores", "processes", "n_workers", "threads_per_worker", "job_cpu", "ncpus")
_TABLES = ("scheduler_options", "scheduler_kwargs")
# Arguments that krigflow must set itself, or that only take Python objects.
_WITHHELD = {"self", "asynchronous", "loop", "scheduler", "job_cls", "scheduler_cls", "set_as_default"}
# The keys of dask-jobqueue that describe a job, whatever runs in it.
_PLAIN_JOB_KEYS = {
    *("queue", "account", "project", "cores", "memory", "walltime", "job_name", "python", "shebang"),
    *("job_script_prologue", "job_extra_directives", "job_directives_skip", "config_name"),
    *("job_cpu", "job_mem", "resource_spec", "ncpus", "mem", "lsf_units", "use_stdin"),
}


def check_cluster(spec: ClusterSpec | None) -> None:
    if spec is None:
        return
    for module in ("distributed", *(["dask_jobqueue"] if spec.kind in QUEUES else [])):
        if importlib.util.find_spec(module) is None:
            raise InputError(
                f"[cluster] needs {module.replace('_', '-')}, which is not installed. "
                "Install the extra with: pip install 'krigflow[cluster]'"
            )
    try:
        if spec.address is not None:
            _check_existing(spec.address, spec.options)
        elif spec.kind in QUEUES:
            _check_queue(spec.kind, spec)
        else:
            _check_local(spec.options)
    except (ValueError, TypeError) as error:  # ours, or Dask's own word on a value
        raise InputError(f"[cluster]: {error}") from None


def _check_existing(address: str, options: dict[str, Any]) -> None:
    from distributed import Client

    _check_keys(options, _keys_of(Client))
    found = re.fullmatch(r"(?:\w+://)?\[?([^\s/\[\]]+)\]?:(\d{1,5})/?", address)
    if found is None or int(found[2]) > 65535:
        raise InputError(f'"{address}" is not a scheduler\'s address. Write it as "tcp://HOST:PORT".')
    deadline = time.monotonic() + SECONDS_TO_ANSWER
    while True:
        try:
            socket.create_connection((found[1], int(found[2])), SECONDS_TO_ANSWER).close()
            return
        except OSError as error:
            if time.monotonic() > deadline:
                raise InputError(
                    f"nothing answers at {address} ({error}). Start `dask scheduler` there, or mend address."
                ) from None
        time.sleep(0.5)  # a script may have started the scheduler a moment ago


def _check_local(options: dict[str, Any]) -> None:
    from dask.utils import parse_bytes
    from distributed import LocalCluster, Nanny, Worker

    _check_keys(options, _keys_of(LocalCluster, Nanny, Worker))
    _check_values({key: value for key, value in options.items() if key != "processes"})  # a flag here
    if isinstance(limit := options.get("memory_limit"), str) and limit != "auto":
        _naming("memory_limit", parse_bytes, limit)


def _check_queue(kind: str, spec: ClusterSpec) -> None:
    from dask.utils import parse_bytes

    from .job_options import LIST_KEYS, job_class, queue_class, queue_options
    from .jobqueue import dask_jobqueue

    options = spec.options
    job_keys = _keys_of(dask_jobqueue.core.Job, queue_class(kind).job_cls) - {"name"}
    known = job_keys | _keys_of(dask_jobqueue.JobQueueCluster)
    if spec.dispatch == "jobs":
        for key in sorted(options.keys() & known - _PLAIN_JOB_KEYS):
            raise InputError(f'{key} concerns Dask workers, and dispatch = "jobs" has none. Remove it.')
        known &= _PLAIN_JOB_KEYS
    else:
        for key in options.keys() & {"host", "dashboard_address"}:
            raise InputError(f'write {key} as: scheduler_options = {{ {key} = "{options[key]}" }}')
    _check_keys(options, known)
    if spec.ranks or spec.nodes:
        for key in options.keys() & {"job_cpu", "ncpus"}:
            raise InputError(f"{key} cannot go with ranks. Give cores, for all the ranks together.")
    _check_values(options)
    for key in options.keys() & LIST_KEYS:
        if not isinstance(options[key], str | list) or not all(isinstance(x, str) for x in options[key]):
            raise InputError(f"{key} should be a list of quoted text, not {options[key]!r}.")
    if "walltime" in options:
        _naming("walltime", QUEUES[kind].seconds, options["walltime"])
    if "memory" in options and _naming("memory", parse_bytes, options["memory"]) < LEAST_MEMORY:
        raise InputError(f'memory = {options["memory"]!r} is too little for a job. Write it like "4GB".')
    complete = queue_options(kind, spec.job_options, Path(), Path())
    for_job = {key: complete[key] for key in job_keys - {"log_directory", "security"} if key in complete}
    job = job_class(kind)("tcp://scheduler", name="trial", **for_job)
    if shutil.which(command := shlex.split(job.submit_command)[0]) is None:
        raise InputError(
            f'kind = "{kind}" submits jobs with {command}, which is not on the PATH. Run krigflow on the '
            'cluster\'s login node, or use kind = "local".'
        )


def _keys_of(*classes: type) -> set[str]:
    parameters = [each for cls in classes for each in inspect.signature(cls).parameters.values()]
    return {each.name for each in parameters if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)}


def _check_keys(options: Iterable[str], known: set[str], prefix: str = "") -> None:
    known = known - _WITHHELD
    for key in options:
        if key not in known:
            names = sorted(known if prefix else known | set(ClusterSpec.model_fields))
            raise InputError(f"unknown key '{prefix}{key}'. {suggest(key, names)}")


def _check_values(options: Mapping[str, Any]) -> None:
    from distributed import Scheduler
    from distributed.core import Server

    for key in options.keys() & _COUNTS:
        if type(options[key]) is not int or options[key] < 1:
            raise InputError(f"{key} should be a whole number, 1 or more, not {options[key]!r}.")
    if not isinstance(options.get("security", True), bool):
        raise InputError("security should be true or false.")
    for key in options.keys() & _TABLES:
        if not isinstance(options[key], dict):
            raise InputError(f'{key} should be a table, such as {{ host = "login1" }}.')
        _check_keys(options[key], _keys_of(Scheduler, Server), f"{key}.")
    # On a job queue, `interface` may name one that only the compute nodes have.
    scheduler = options.get("scheduler_options", {})
    interface = scheduler.get("interface", None if "host" in scheduler else options.get("interface"))
    if interface is not None and interface not in (here := psutil.net_if_addrs()):
        raise InputError(f"this machine has no interface '{interface}'. {suggest(str(interface), here)}")


def _naming(key: str, parse: Callable[[Any], int], value: Any) -> int:
    try:
        return parse(value)
    except (ValueError, TypeError, AttributeError) as error:
        raise InputError(f"{key}: {error}") from None
