"""The `krigflow` command: its subcommands, its messages and its exit codes.

Commands import what they need when they run, so that `--help` and the quick ones stay quick.
"""

import logging
import os
import signal
import sys
import warnings
from typing import NoReturn

import click

from ..errors import CampaignError, CampaignInterrupted, InputError
from . import (
    ask_tell,
    fit_predict,
    init_problems,
    report_sensitivity_validate,
    run_resume,
    status_export,
    ui_serve,
)

COMMANDS = (
    init_problems.init,
    run_resume.run,
    run_resume.resume,
    status_export.status,
    report_sensitivity_validate.report,
    fit_predict.predict,
    report_sensitivity_validate.sensitivity,
    report_sensitivity_validate.validate,
    status_export.export,
    fit_predict.fit,
    ask_tell.ask,
    ask_tell.tell,
    init_problems.problems,
    ui_serve.ui,
    ui_serve.serve,
)


class _InGivenOrder(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(cls=_InGivenOrder, commands=COMMANDS, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="krigflow")
def krigflow() -> None:
    """Build an accurate surrogate of an expensive simulator from as few runs as possible.

    Try `krigflow run borehole`, then `krigflow init` for a simulator of your own.
    """


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        # Looked up each time: the progress bar swaps sys.stderr to keep itself at the bottom.
        print(prefix + record.getMessage(), file=sys.stderr, flush=True)


def main() -> NoReturn:
    os.environ.setdefault("DO_NOT_TRACK", "1")  # Prefect's client would report its import
    logger = logging.getLogger("krigflow")
    logger.addHandler(_Messages())
    logger.setLevel(logging.INFO)
    logger.propagate = False
    warnings.showwarning = lambda message, *_, **__: logger.warning("%s", message)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _interrupt)
    code = _exit_code()
    if "prefect" in sys.modules:
        # Python's own exit would wait on an abandoned fit, or on Prefect retrying a silent server.
        sys.stderr.flush()
        os._exit(code)
    sys.exit(code)


def _interrupt(number: int, _: object) -> NoReturn:
    raise CampaignInterrupted(number)


def _exit_code() -> int:
    try:
        try:
            with krigflow.make_context("krigflow", sys.argv[1:]) as context:
                krigflow.invoke(context)
        finally:
            sys.stdout.flush()
    except click.exceptions.Exit as ending:
        return ending.exit_code
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except CampaignInterrupted as interruption:
        return 128 + interruption.signal_number
    except BrokenPipeError:  # as in `krigflow export DIR | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    except (InputError, CampaignError, OSError) as error:
        click.echo(f"Error: {error}", err=True)
        return 2 if isinstance(error, InputError | FileNotFoundError | IsADirectoryError) else 1
    return 0
