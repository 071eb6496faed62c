"""A real `kill -9` at a chosen write."""

import itertools
import os
import signal
import sys
import traceback
import warnings

WRITES = {"os.rename", "os.remove", "os.rmdir"}


def killed_at(write, action):
    """Run `action` in a child, killed just before that write (from 0). False if it ended first."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # on forking with threads
        child = os.fork()
    if child == 0:
        count = itertools.count()

        def kill_if_due(event, _):
            if event in WRITES and next(count) == write:
                os.kill(os.getpid(), signal.SIGKILL)

        try:
            sys.addaudithook(kill_if_due)
            action()
        except BaseException:
            traceback.print_exc()
            os._exit(1)
        os._exit(0)
    code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert code in (0, -signal.SIGKILL)
    return code != 0
