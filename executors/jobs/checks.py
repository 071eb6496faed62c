"""Refusing what `dispatch = "jobs"` cannot run, and what would abandon its jobs."""

import shutil
from pathlib import Path

from ...campaign.config.concerns import ExecutionSpec
from ...campaign.config.definition import Definition
from ...campaign.storage.jobs import runs_in_queue
from ...errors import InputError
from ...wording import counted
from ..queues import QUEUES


def uses_jobs(execution: ExecutionSpec) -> bool:
    return execution.cluster is not None and execution.cluster.dispatch == "jobs"


def check_jobs(definition: Definition) -> None:
    assert definition.cluster is not None
    if definition.function is not None:
        raise InputError(
            'With dispatch = "jobs", a job finds the simulator by name, so it cannot be a Python object. '
            'Put the function in a file, and give simulator = {"python": "file.py:function"}.'
        )
    queue = QUEUES[str(definition.cluster.kind)]
    for command in (queue.list_command[0], queue.cancel_command):
        if shutil.which(command) is None:
            raise InputError(
                f"[cluster]: krigflow follows its jobs with {command}, which is not on the PATH."
            )


def check_detachable(definition: Definition) -> None:
    if definition.simulator is None or not uses_jobs(definition):
        raise InputError(
            'Only queue jobs go on without krigflow, so --detach needs a [simulator], and dispatch = "jobs" '
            "in [cluster]."
        )


def check_no_jobs_left(execution: ExecutionSpec, folder: Path) -> None:
    """Refuse another executor while jobs are in the queue, as it would make their runs a second time."""
    if not uses_jobs(execution) and (runs := runs_in_queue(folder)):
        raise InputError(
            f"{counted(len(runs), 'evaluation')} of {folder} may still be in the queue. Keep "
            'dispatch = "jobs" in [cluster] until they end, or use `krigflow cancel`. Nothing was changed.'
        )
