"""The script of one evaluation's job. dask-jobqueue writes its directives; the job itself has no Dask."""

import hashlib
import json
import re
import shlex
import sys

from ...campaign.config.definition import Definition
from ...campaign.storage.jobs import JobRecord, JobStore
from ..queues import QUEUES, named_cluster

JOB_MODULE = f"{__package__}.job"

# Log names are relative to the folder that a job is submitted from: directives cannot quote every path.
_LOG_DIRECTIVES = {
    "slurm": ["--output={}", "--open-mode=truncate"],
    "pbs": ["-j oe", "-o {}"],
    "sge": ["-o {}"],
    "lsf": ["-o {}"],
}
_OTHER_LOGS = [f"{prefix} -{stream} " for prefix in ("#SBATCH", "#PBS", "#$", "#BSUB") for stream in "eo"]


class JobScripts:
    """The writer of a campaign's job scripts."""

    def __init__(self, definition: Definition, store: JobStore) -> None:
        from ..dask.job_options import job_class, job_settings  # they need the optional extra

        spec = definition.cluster
        assert spec is not None and spec.kind is not None and definition.simulator is not None
        self.kind = spec.kind
        self._job_class = job_class(self.kind)
        self._store = store
        self._base = definition.base
        self._settings = job_settings(self.kind, spec.job_options | {"processes": 1})
        self._name = re.sub(r"[^A-Za-z0-9_-]+", "-", str(spec.options.get("job_name", definition.name)))[:40]
        self.cluster = named_cluster(self.kind, self._settings["job_extra_directives"])
        asked = json.dumps([self.kind, self._settings, definition.simulator.timeout], sort_keys=True)
        self.request = hashlib.sha256(asked.encode()).hexdigest()[:12]

    def write(self, record: JobRecord) -> tuple[list[str], bool]:
        """Write a job's script; return the submit command, and whether that takes it on standard input."""
        path = self._store.file(record, ".log")
        # Slurm takes a % for a pattern even in the working folder's part of the path.
        log = (
            shlex.quote(str(path).replace("%", "%%"))
            if self.kind == "slurm" and "%" in str(path)
            else path.name
        )
        settings = self._settings | {
            "job_name": self._job_name(record),
            "job_directives_skip": [*self._settings["job_directives_skip"], *_OTHER_LOGS],
            "job_extra_directives": [
                *self._settings["job_extra_directives"],
                *(line.format(log) for line in _LOG_DIRECTIVES[self.kind]),
            ],
        }
        for key in ("scheduler_options", "shared_temp_directory", "log_directory"):  # from Dask's own files
            settings.pop(key, None)
        job = self._job_class("unused", name="job", **settings)
        lines = [job.shebang, job.job_header, "", *self._body(record), ""]
        self._store.file(record, ".sh").write_text("\n".join(lines), errors="surrogateescape")
        return shlex.split(job.submit_command), getattr(job, "use_stdin", False)

    def _job_name(self, record: JobRecord) -> str:
        name = f"{self._name.strip('-') or 'krigflow'}-{record.run.id}"
        return f"{record.token}-{name}" if QUEUES[self.kind].shortens_names else f"{name}-{record.token}"

    def _body(self, record: JobRecord) -> list[str]:
        python = self._settings.get("python") or shlex.quote(sys.executable)
        folder = shlex.quote(record.folder)
        started = shlex.quote(str(self._store.file(record, ".started")))
        return [
            f'echo "${QUEUES[self.kind].id_variable}" > {started}',
            *([f"cd {shlex.quote(str(self._base))}"] if self._base.is_dir() else []),
            *self._settings["job_script_prologue"],
            f"exec {python} -P -m {JOB_MODULE} {folder} {record.run.id} {record.token}",
        ]
