"""The `krigflow` command, run in this process or killed in a child: the one place that knows its insides."""

import csv
import io
import json
import logging
import warnings
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple
from unittest.mock import patch

from krigflow.cli.main import krigflow as group
from krigflow.errors import CampaignError, InputError
from krigflow.flows import campaign, launch

from ..kills import killed_at

REFUSED, STOPPED, KILLED = 2, 1, -9


class Ended(NamedTuple):
    code: int
    out: str = ""
    said: str = ""  # its messages, warnings and error

    @property
    def rows(self):
        return list(csv.DictReader(io.StringIO(self.out)))


def command(*words):
    """Run a command with the real loop and solver, but without the wait for a Prefect server."""
    out, said, code = io.StringIO(), io.StringIO(), 0
    logger = logging.getLogger("krigflow")
    with (
        patch.object(launch, "run_with_server", campaign.run_unrecorded),
        patch.object(logger, "handlers", [logging.StreamHandler(said)]),
        patch.object(logger, "propagate", False),
        warnings.catch_warnings(record=True) as raised,
        redirect_stdout(out),
        redirect_stderr(said),
    ):
        warnings.simplefilter("always")
        try:
            group.main(list(map(str, words)), standalone_mode=False)
        except (InputError, CampaignError) as error:
            code = REFUSED if isinstance(error, InputError) else STOPPED
            said.write(str(error))
    return Ended(code, out.getvalue(), "\n".join([said.getvalue(), *(str(each.message) for each in raised)]))


def dying_command(write, scratch, *words):
    """Run a command that is killed just before that write, if it makes so many."""
    if killed_at(write, lambda: scratch.write_text(json.dumps(command(*words)))):
        return Ended(KILLED)
    return Ended(*json.loads(scratch.read_text()))
