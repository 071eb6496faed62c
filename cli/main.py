"""The `krigflow` command: its subcommands, its messages and its exit codes.

Commands import what they need when they run, so that `--help` and the quick ones stay quick.
"""

import io
import logging
import os
import signal
import sys
import warnings
from typing import NoReturn

import click

from ..errors import CampaignError, CampaignInterrupted, InputError
from ..user_code import naming_the_line
from . import (
    assessing,
    auditing,
    exchanging,
    export,
    predicting,
    questions,
    revising,
    running,
    serving,
    starting,
    status,
)

_SECTIONS = {
    "Run a campaign": (starting, running, status),
    "Ask its model": (assessing, auditing, questions, predicting, export),
    "Mend its runs": (revising,),
    "Run the simulator yourself": (exchanging,),
    "Watch and schedule": (serving,),
}
COMMANDS = [command for modules in _SECTIONS.values() for module in modules for command in module.COMMANDS]
SIGPIPE = 13  # by number, since Windows has no such signal


class _InSections(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, self.commands))
        for title, modules in _SECTIONS.items():
            commands = [command for module in modules for command in module.COMMANDS]
            with formatter.section(title):
                formatter.write_dl(
                    [(f"{each.name:{width}}", each.get_short_help_str(80)) for each in commands]
                )


@click.group(cls=_InSections, commands=COMMANDS, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="krigflow")
def krigflow() -> None:
    """Build an accurate surrogate of an expensive simulator from as few runs as possible.

    Try `krigflow run borehole`, then `krigflow init` for a simulator of your own.
    """


class _Messages(logging.Handler):
    """Messages on stderr. An answer's note is skipped if loading the model has raised it as a warning."""

    def __init__(self) -> None:
        super().__init__()
        self._raised: set[str] = set()

    def show_warning(self, message: object, *_: object, **__: object) -> None:
        logging.getLogger("krigflow").warning("%s", message)
        self._raised.add(str(message))

    def emit(self, record: logging.LogRecord) -> None:
        if record.getMessage() in self._raised:
            return
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        # Looked up each time: the progress bar swaps sys.stderr to keep itself at the bottom.
        print(prefix + record.getMessage(), file=sys.stderr, flush=True)


def main() -> NoReturn:
    os.environ.setdefault("DO_NOT_TRACK", "1")  # Prefect's client would report its import
    for stream, errors in ((sys.stdout, "surrogateescape"), (sys.stderr, "backslashreplace")):
        if isinstance(stream, io.TextIOWrapper):  # whatever the locale, since tables are read as UTF-8
            stream.reconfigure(encoding="utf-8", errors=errors)
    logger = logging.getLogger("krigflow")
    logger.addHandler(messages := _Messages())
    logger.setLevel(logging.INFO)
    logger.propagate = False
    warnings.showwarning = messages.show_warning
    # Passed on to joblib's helper process, which would list all that it tidies up after a sudden exit.
    sys.warnoptions.append("ignore:resource_tracker:UserWarning")
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _interrupt)
    code = _exit_code()
    if "prefect" in sys.modules:
        from ..models.parallel import end_workers

        # Python's own exit would wait on an abandoned fit, or on Prefect retrying a silent server.
        end_workers()
        sys.stderr.flush()
        os._exit(code)
    sys.exit(code)


def _interrupt(number: int, _: object) -> NoReturn:
    raise CampaignInterrupted(number)


def _exit_code() -> int:
    try:
        try:
            with naming_the_line(), krigflow.make_context("krigflow", sys.argv[1:]) as context:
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
        return 128 + SIGPIPE
    except (InputError, CampaignError, OSError) as error:
        click.echo(f"Error: {error}", err=True)
        return 2 if isinstance(error, InputError | FileNotFoundError | IsADirectoryError) else 1
    return 0
