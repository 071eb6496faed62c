"""The arguments of dask-jobqueue's clusters: the user's keys, over defaults that suit simulators."""

import shlex
import socket
import sys
from pathlib import Path
from typing import Any

import dask
from dask.utils import parse_bytes

from ..queues import QUEUES, cluster_flag, named_cluster
from ..resources import Resources
from . import worker
from .jobqueue import dask_jobqueue
from .local_options import LOOPBACK, PRIVATE_PORT

LIST_KEYS = ("job_script_prologue", "job_extra_directives", "job_directives_skip", "worker_extra_args")
_NO_MEMORY_REQUEST = ["#SBATCH --mem", "#BSUB -M"]


def queue_class(kind: str) -> Any:
    return getattr(dask_jobqueue, QUEUES[kind].cluster_class)


def job_class(kind: str, cluster: str | None = None) -> Any:
    class Job(queue_class(kind).job_cls):  # type: ignore[misc]
        """A job whose worker only watches over one simulator, which gets the cores and the memory."""

        worker_process_threads = 1
        worker_process_memory = 0
        cancel_command = shlex.join([QUEUES[kind].cancel_command, *cluster_flag(cluster)])

        async def _submit_job(self, script: str) -> str:
            if getattr(self, "use_stdin", False):  # LSF, whose reasons dask-jobqueue sends to /dev/null
                return await self._call([f"{self.submit_command} < {shlex.quote(script)}"], shell=True)
            return await super()._submit_job(script)

    return Job


def job_settings(kind: str, given: dict[str, Any]) -> dict[str, Any]:
    """What a job asks of the queue. Dask's own configuration files rank between `given` and our defaults."""
    settings = _configured(given.get("config_name", kind)) | given
    for key in LIST_KEYS:
        lines = settings.get(key, [])
        settings[key] = [lines] if isinstance(lines, str) else list(lines)
    ranks, nodes = settings.pop("ranks", None), settings.pop("nodes", None)
    if ranks or nodes:  # the site's defaults for these describe a job without ranks
        for key in ("cores", "processes"):
            settings[key] = given.get(key)
    resources = Resources.of(settings.get("cores"), settings.get("processes"), ranks, nodes)
    settings.update(cores=resources.cores, processes=resources.processes)
    settings["walltime"] = QUEUES[kind].walltime(QUEUES[kind].seconds(settings["walltime"]))
    settings["job_script_prologue"].insert(0, resources.exports(kind))
    if resources.ranks is not None:
        _ask_for_ranks(kind, resources, settings)
    if kind == "sge" and not any("-S " in line for line in settings["job_extra_directives"]):
        settings["job_extra_directives"].append("-S /bin/bash")  # SGE ignores the #! line
    return settings | ({} if "memory" in settings else _without_memory(kind, settings))


def _ask_for_ranks(kind: str, resources: Resources, settings: dict[str, Any]) -> None:
    has_own_memory = "memory" not in settings or settings.keys() & {"job_mem", "mem"}
    memory = None if has_own_memory else parse_bytes(settings["memory"])
    if kind == "pbs":
        settings.setdefault("resource_spec", resources.pbs_selection(memory))
    else:
        replaced, directives = resources.directives(kind, memory, settings["job_extra_directives"])
        skipped = settings["job_directives_skip"]
        settings["job_extra_directives"][:0] = [d for d in directives if not any(s in d for s in skipped)]
        skipped += replaced


def queue_options(kind: str, given: dict[str, Any], base: Path, files: Path) -> dict[str, Any]:
    """The arguments of a dask-jobqueue cluster, whose jobs are Dask workers."""
    settings = job_settings(kind, given)
    seconds = QUEUES[kind].seconds(settings["walltime"])
    prologue = [f"export {worker.JOB_ENDS}=$(($(date +%s) + {seconds}))"]
    scheduler_options = _scheduler_options(settings)
    listening = ["--no-dashboard", "--dashboard-address", PRIVATE_PORT]
    has_interface = "interface" in settings or "--interface" in " ".join(settings["worker_extra_args"])
    if not has_interface and _is_loopback(scheduler_options.get("host")):
        listening += ["--host", LOOPBACK]  # a queue of one machine
    defaults = {
        "job_cls": job_class(kind, named_cluster(kind, settings["job_extra_directives"])),
        "job_name": "krigflow",
        "python": f"exec {shlex.quote(sys.executable)} -P",  # so that the queue cannot lose track of it
        "nanny": settings["processes"]
        > 1,  # Dask needs one to start several; else a job ends with its worker
        "silence_logs": "critical",
        "shared_temp_directory": str(files),
    }
    adjusted = {
        "n_workers": 0,
        "log_directory": str(base / Path(settings.get("log_directory", files)).expanduser()),
        "job_script_prologue": prologue + settings["job_script_prologue"],
        "worker_extra_args": [*listening, "--preload", worker.__name__, *settings["worker_extra_args"]],
        "scheduler_options": scheduler_options,
        **_transport(settings),
    }
    return defaults | settings | adjusted


def files_folder(campaign: Path) -> Path:
    """The folder for the jobs' logs and keys, with a plain path: dask-jobqueue does not quote it."""
    folder = campaign / "cluster" / "jobs"
    is_plain = shlex.quote(str(folder)) == str(folder) and not set(str(folder)) & set("%:,")
    return folder if is_plain else Path.home() / ".cache" / "krigflow" / "jobs"


def _configured(section: str) -> dict[str, Any]:
    ours = ("cores", "memory", "processes", "python", "walltime", "interface", "log_directory")
    also = ("resource_spec", "job_mem", "mem", "scheduler_options", "shared_temp_directory", *LIST_KEYS)
    found = {key: dask.config.get(f"jobqueue.{section}.{key}", None) for key in (*ours, *also)}
    return {key: value for key, value in found.items() if value}


def _scheduler_options(settings: dict[str, Any]) -> dict[str, Any]:
    options = dict(settings.get("scheduler_options", {}))
    options.setdefault("dashboard", "dashboard_address" in options)
    options.setdefault("dashboard_address", PRIVATE_PORT)
    if "interface" not in options and "interface" not in settings:
        options.setdefault("host", socket.gethostname())  # compute nodes cannot reach our loopback
    return options


def _is_loopback(host: str | None) -> bool:
    try:
        return host is not None and socket.gethostbyname(host.partition(":")[0]).startswith("127.")
    except OSError:
        return False


def _transport(settings: dict[str, Any]) -> dict[str, Any]:
    """The protocol and security options.

    The default is TLS with fresh keys: whoever can reach a Dask scheduler can run code as its owner.
    """
    # Without the slashes, a worker gives as its address the one through which it reaches the scheduler.
    protocol = str(settings.get("protocol", "tls" if settings.get("security", True) else "tcp")).rstrip(":/")
    return {"protocol": protocol, "security": settings.get("security", protocol == "tls") or None}


def _without_memory(kind: str, settings: dict[str, Any]) -> dict[str, Any]:
    """Leave a job's memory to the site's default. dask-jobqueue insists on a number, which goes unused."""
    options: dict[str, Any] = {"memory": "1GiB"}
    if not settings.keys() & {"job_mem", "mem"}:
        options["job_directives_skip"] = settings["job_directives_skip"] + _NO_MEMORY_REQUEST
    if kind == "pbs":
        options["resource_spec"] = settings.get("resource_spec", f"select=1:ncpus={settings['cores']}")
    return options
