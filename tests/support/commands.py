"""Running the installed `krigflow` command as a user does."""

import csv
import io
import json
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from click.testing import CliRunner

from krigflow.cli.main import krigflow as group

KRIGFLOW = str(Path(sys.executable).with_name("krigflow"))


def krigflow(*arguments, expect=0, **options):
    result = subprocess.run([KRIGFLOW, *map(str, arguments)], capture_output=True, text=True, **options)
    assert result.returncode == expect, result.stderr
    assert "Traceback" not in result.stderr or expect == 1, result.stderr
    return result


def in_process(*arguments):
    """A command's stdout, without the cost of a new process. Errors are raised, and warnings logged."""
    result = CliRunner().invoke(group, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


@contextmanager
def started(*arguments, **options):
    """The command in the background, killed on the way out if it still runs."""
    command = [KRIGFLOW, *map(str, arguments)]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def status(folder):
    return json.loads(krigflow("status", folder, "--json").stdout)


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def exported(folder):
    return rows_of(krigflow("export", folder).stdout)
