"""Campaigns on real Dask workers, and ways to find and disturb their processes."""

import contextlib
import contextvars
import ipaddress
import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import psutil

from krigflow.campaign.config.sources import resolve_definition
from krigflow.campaign.driver import StopSignal
from krigflow.flows.launch import open_driver, run_with_server
from support.campaigns import calls, write_project
from support.processes import wait_until


def write_cluster_project(folder, cluster, **project):
    job = write_project(folder, **project)
    job.write_text(f"{job.read_text()}[cluster]\n{cluster}\n")
    return job


@contextlib.contextmanager
def running(job):
    """The campaign in a thread of this process, which spares a command's start-up. Yields a future."""
    stop = StopSignal()

    def run():
        with open_driver(resolve_definition(job, {}), job.with_suffix(".campaign"), stop) as driver:
            run_with_server(driver, lambda: None)
            return driver.ledger.progress

    with ThreadPoolExecutor(1) as thread:
        campaign = thread.submit(contextvars.copy_context().run, run)
        try:
            yield campaign
        finally:
            stop.request("The test is over.")
            print(campaign.result())


def calls_of(project, run_id):
    return [call for call in calls(project) if call["id"] == run_id]


def simulator_of(project, run_id, attempt=1):
    """The process of a held evaluation, once it has begun."""
    wait_until(lambda: len(calls_of(project, run_id)) >= attempt)
    return psutil.Process(calls_of(project, run_id)[attempt - 1]["pid"])


def worker_of(simulator):
    return simulator.parent().parent()  # the guard stands between them


def listens_only_on_loopback(process):
    listening = [each for each in process.net_connections() if each.status == psutil.CONN_LISTEN]
    return listening and all(ipaddress.ip_address(each.laddr.ip).is_loopback for each in listening)


class ExistingCluster:
    """A scheduler and workers started with Dask's own commands, as a user would."""

    def __init__(self, folder):
        self._folder = folder
        self._processes = []
        file = folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", file)
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]
        self.table = f'address = "{self.address}"'

    def add_workers(self, count):
        return [self._start("worker", self.address, "--nthreads", "1", "--no-nanny") for _ in range(count)]

    def log_of(self, worker):
        return (self._folder / f"worker-{self._processes.index(worker)}.log").read_text()

    def close(self):
        for process in self._processes:
            process.kill()
            process.wait()

    def _start(self, role, *arguments):
        private = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *map(str, arguments), *private]
        with (self._folder / f"{role}-{len(self._processes)}.log").open("w") as log:
            self._processes.append(subprocess.Popen(command, cwd=self._folder, stdout=log, stderr=log))
        return self._processes[-1]
