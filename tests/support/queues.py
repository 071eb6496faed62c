"""Campaigns of queue jobs: on the real Slurm, and on a stand-in whose every move a test decides."""

import fcntl
import os
import re
import subprocess
import threading
from pathlib import Path

import pytest

from krigflow.campaign.storage.jobs import JobStore
from krigflow.executors.jobs import job
from support.campaigns import write_project

needs_slurm = pytest.mark.skipif(
    "SLURM_CONF" not in os.environ and os.environ.get("CI") != "true", reason="needs .ci/slurm.sh start"
)

# A file `before-COMMAND` or `after-sbatch` holds shell lines with which a test steps in.
_OPENING = """#!/bin/sh
cd "$(dirname "$0")"
echo "$(basename "$0") $*" >> calls
[ ! -e "before-$(basename "$0")" ] || . "./before-$(basename "$0")"
"""
_COMMANDS = {
    "sbatch": """id=$(grep -c '^sbatch' calls)
echo "$id PENDING Priority|name $1" | flock calls sh -c 'cat >> jobs'
[ ! -e after-sbatch ] || . ./after-sbatch
echo "Submitted batch job $id"
""",
    "squeue": "cat jobs\n",
    "scancel": """for id; do sed -i "s/^$id [A-Z]* /$id CANCELLED /" jobs; done\n""",
}


def write_jobs_project(folder, keys="", **project):
    definition = write_project(folder, **project)
    definition.write_text(f'{definition.read_text()}[cluster]\nkind = "slurm"\ndispatch = "jobs"\n{keys}\n')
    return definition


def slurm(*command, **options):
    return subprocess.run(command, capture_output=True, text=True, check=True, **options).stdout.strip()


def jobs_in_slurm(campaign, states="all"):
    """(run id, job id) of each job that Slurm itself knows the campaign to have submitted."""
    lines = slurm("squeue", "--noheader", "--states", states, "--format", "%i %o").splitlines()
    found = (re.fullmatch(rf"(\d+) {re.escape(str(campaign))}/.*/(\d+)-\w+\.sh", line) for line in lines)
    return sorted((int(each[2]), each[1]) for each in found if each)


class StandInQueue:
    """Slurm's three commands as shell scripts. A job runs only when the test says so, in this process."""

    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        for name in ("jobs", "calls"):
            (folder / name).touch()
        for name, body in _COMMANDS.items():
            (folder / name).write_text(_OPENING + body)
            (folder / name).chmod(0o755)

    def step_in(self, hook, lines):
        if lines is None:
            (self.folder / hook).unlink()
        else:
            (self.folder / hook).write_text(f"{lines}\n")

    def calls(self, command):
        return [line for line in (self.folder / "calls").read_text().splitlines() if line.startswith(command)]

    def scripts(self, state="[A-Z_]+"):
        found = re.findall(rf"^\d+ {state} .*\|name (.*)$", (self.folder / "jobs").read_text(), re.MULTILINE)
        return [Path(path) for path in found]

    def runs(self, state="[A-Z_]+"):
        return [int(script.name.partition("-")[0]) for script in self.scripts(state)]

    def script_of(self, run_id):
        return next(each for each in reversed(self.scripts()) if each.name.startswith(f"{run_id}-"))

    def set_state(self, run_id, state, log=None):
        """None makes the queue forget the job."""
        script, lines = self.script_of(run_id), []
        if log is not None:
            script.with_suffix(".log").write_text(log)
        with (self.folder / "calls").open() as calls:
            fcntl.flock(calls, fcntl.LOCK_EX)
            for line in (self.folder / "jobs").read_text().splitlines():
                if not line.endswith(str(script)):
                    lines.append(line)
                elif state is not None:
                    lines.append(f"{line.split()[0]} {state} None|name {script}")
            (self.folder / "new").write_text("".join(f"{line}\n" for line in lines))
            (self.folder / "new").replace(self.folder / "jobs")

    def run(self, run_id, state="COMPLETED", log=None):
        script = self.script_of(run_id)
        assert job.main(script.parents[2], run_id, script.stem.partition("-")[2], threading.Event()) == 0
        self.set_state(run_id, state, log)

    def run_all(self):
        for run_id in self.runs("PENDING"):
            self.run(run_id)


@pytest.fixture
def queue(tmp_path, monkeypatch):
    stand_in = StandInQueue(tmp_path / "queue")
    monkeypatch.setenv("PATH", f"{stand_in.folder}:{os.environ['PATH']}")
    return stand_in


def records(campaign):
    return JobStore(campaign).read_all()
