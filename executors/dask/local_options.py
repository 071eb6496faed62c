"""The arguments of Dask's `LocalCluster`: the user's keys, over defaults that suit simulators."""

import logging
import math
from typing import Any

LOOPBACK = "127.0.0.1"
# Dask serves health pages even without a dashboard, by default to everyone.
PRIVATE_PORT = f"{LOOPBACK}:0"
# The driver stops its workers in good order; a signal from the terminal would have each print a traceback.
_OUT_OF_REACH_OF_CTRL_C = "import os; os.setpgrp()"


def local_options(given: dict[str, Any], workers: int) -> dict[str, Any]:
    """The arguments of a `LocalCluster` with one process per evaluation, so a killed worker costs one."""
    options = {"threads_per_worker": 1, "memory_limit": 0, "dashboard_address": None, **given}
    options.setdefault("n_workers", math.ceil(workers / options["threads_per_worker"]))
    options.setdefault("silence_logs", logging.CRITICAL)
    if "interface" not in options:
        options.setdefault("host", LOOPBACK)
    if not options.get("security"):
        options.setdefault("protocol", "tcp://")
    if options["dashboard_address"] is None:
        private = {"dashboard_address": PRIVATE_PORT}
        options["scheduler_kwargs"] = private | options.get("scheduler_kwargs", {})
    if options.get("processes", True):
        preload = options.get("preload", [])
        options["preload"] = [_OUT_OF_REACH_OF_CTRL_C, *([preload] if isinstance(preload, str) else preload)]
    return options
