"""dask-jobqueue, imported without its side effect. Take its classes from here."""

import importlib
import signal
import threading
from types import ModuleType
from typing import Any
from unittest.mock import patch


def _import_leaving_signals_alone() -> ModuleType:
    """Import dask-jobqueue without letting it set signal handlers.

    Version 0.9 makes Ctrl-C a silent exit with code 0, and cannot be imported off the main thread.
    """
    importer, set_handler = threading.current_thread(), signal.signal

    def unless_importing(number: int, handler: Any) -> Any:
        return None if threading.current_thread() is importer else set_handler(number, handler)

    with patch.object(signal, "signal", unless_importing):
        return importlib.import_module("dask_jobqueue")


dask_jobqueue = _import_leaving_signals_alone()
