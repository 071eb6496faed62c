"""Starting a Dask cluster or joining one, keeping up its workers, and taking it down."""

import logging
import threading
import time
from contextlib import ExitStack
from typing import Any

import dask
from distributed import Client, LocalCluster
from distributed.utils import silence_logging_cmgr

from ...campaign.config.durations import format_duration
from ...campaign.driver import Driver
from ...errors import CampaignError
from ..queues import QUEUES, named_cluster
from .local_options import local_options
from .worker_jobs import WorkerJobs

logger = logging.getLogger("krigflow")

# Seconds without any worker after which the campaign stops, unless start_timeout says otherwise.
PATIENCE = 600
PATIENCE_WITH_A_QUEUE = 24 * 3600
SECONDS_TO_FIRST_NOTICE = 30


class Cluster:
    """A Dask cluster that krigflow starts or joins.

    `serve` runs in a thread of its own, until `closing` is set or the cluster is of no more use.
    """

    def __init__(self, driver: Driver) -> None:
        assert driver.definition.cluster is not None
        self.client: Client | None = None
        self.closing = threading.Event()
        self._driver = driver
        self._spec = driver.definition.cluster
        self._jobs: WorkerJobs | None = None
        self._local: LocalCluster | None = None

    def serve(self) -> None:
        with ExitStack() as stack:
            if "silence_logs" not in self._spec.options:  # Dask prints tracebacks for every lost worker
                stack.enter_context(silence_logging_cmgr(logging.CRITICAL))
            try:
                self.client = self._connect(stack)
            except Exception as error:  # Dask raises many kinds, and wraps the cause in others
                raise CampaignError(self._explain_no_start(error)) from error
            self._watch(self.client)

    def _connect(self, stack: ExitStack) -> Client:
        options: dict[str, Any]
        if self._spec.address is not None:
            address, options = self._spec.address, self._spec.options
        else:
            cluster = self._start_local(stack) if self._spec.kind == "local" else self._start_queue(stack)
            address, options = cluster.scheduler_address, {"security": cluster.security}
        # Not the default client: a notebook may have one of its own.
        return stack.enter_context(Client(address, set_as_default=False, **options))

    def _start_local(self, stack: ExitStack) -> LocalCluster:
        # Simulators get the environment that they would have without Dask.
        stack.enter_context(dask.config.set({"distributed.nanny.pre-spawn-environ": {}}))
        options = local_options(self._spec.options, self._driver.definition.worker_count)
        self._local = stack.enter_context(LocalCluster(**options))
        return self._local

    def _start_queue(self, stack: ExitStack) -> Any:
        from .job_options import files_folder, queue_class, queue_options

        kind, files = str(self._spec.kind), files_folder(self._driver.ledger.campaign.path)
        files.mkdir(parents=True, exist_ok=True)
        options = queue_options(kind, self._spec.job_options, self._driver.definition.base, files)
        cluster = stack.enter_context(queue_class(kind)(**options))
        site = named_cluster(kind, options["job_extra_directives"])
        self._jobs = WorkerJobs(cluster, QUEUES[kind], site, self.closing)
        stack.callback(self._jobs.cancel_all)
        logger.info("Submitting jobs to %s; their logs go to %s.", kind, options["log_directory"])
        return cluster

    def _explain_no_start(self, error: BaseException) -> str:
        if self._spec.address is not None:
            return f"Cannot join the Dask scheduler at {self._spec.address}: {error}"
        hint = ' If a script calls krigflow.run, put the call under `if __name__ == "__main__":`.'
        return f"The Dask cluster did not start: {error}{hint if self._spec.kind == 'local' else ''}"

    def _watch(self, client: Client) -> None:
        ledger = self._driver.ledger
        last_staffed, next_notice = time.monotonic(), SECONDS_TO_FIRST_NOTICE
        while True:
            self._keep_up_workers()
            if self._worker_count(client) or ledger.planned_count == ledger.ended_count:
                last_staffed, next_notice = time.monotonic(), SECONDS_TO_FIRST_NOTICE
            waited, queue_line = time.monotonic() - last_staffed, self._jobs.queue_line if self._jobs else ""
            if waited > self._patience():
                raise CampaignError(
                    f"The cluster has had no worker for {format_duration(waited)}. Start some, or raise "
                    f"start_timeout in [cluster].{queue_line}"
                )
            if waited > next_notice:
                logger.info("Waiting for a worker (%s so far).%s", format_duration(waited), queue_line)
                next_notice *= 4
            if self.closing.wait(0.5):
                return

    def _keep_up_workers(self) -> None:
        if self._jobs is not None:
            self._jobs.keep(self._workers_wanted())
        elif self._local is not None and len(self._local.workers) < len(self._local.worker_spec):
            self._local.scale(len(self._local.worker_spec))  # Dask gives up on one that is slow to restart

    def _workers_wanted(self) -> int:
        """The workers for a usual step and for all that is waiting, but no more than there are runs left."""
        definition, ledger = self._driver.definition, self._driver.ledger
        step = (definition.batch_points or 2) * definition.replicates
        usual = definition.worker_count if definition.asynchronous else step
        pending = ledger.planned_count - ledger.ended_count
        most = self._spec.options.get("n_workers", definition.worker_count)
        return min(max(usual, pending), ledger.budget_left + pending, definition.worker_count, most)

    def _worker_count(self, client: Client) -> int:
        try:
            if client.status == "running":
                return len(client.nthreads())
        except OSError:
            return 0
        if client.status == "connecting":
            return 0
        raise CampaignError("The connection to the Dask scheduler is lost. Resume once it runs again.")

    def _patience(self) -> float:
        if self._spec.start_timeout is not None:
            return self._spec.start_timeout
        if self._jobs is None:
            return PATIENCE
        return max(PATIENCE, self._driver.definition.max_time or PATIENCE_WITH_A_QUEUE)
