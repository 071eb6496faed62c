"""File systems and platforms that offer less than Linux on a local disk."""

import errno
import os
import stat
import subprocess
import sys

import pytest

from krigflow.files import write_atomically

WITHOUT_POSIX = """
import os, signal, sys
sys.modules["fcntl"] = None
for module, names in ((signal, "SIGHUP SIGKILL SIGPIPE SIGUSR2 SIGXCPU"), (os, "killpg getuid pread")):
    for name in names.split():
        delattr(module, name)
open_anything = os.open

def open_no_folder(path, *rest, **keys):
    if os.path.isdir(path):
        raise PermissionError(13, "Permission denied")
    return open_anything(path, *rest, **keys)

os.open = open_no_folder
from krigflow.cli.main import krigflow
for line in sys.argv[1:]:
    krigflow(line.split(), standalone_mode=False)
"""


def refuse_folders(monkeypatch, number):
    def fsync(descriptor):
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            raise OSError(number, os.strerror(number))

    monkeypatch.setattr(os, "fsync", fsync)


def test_a_file_system_that_cannot_sync_a_folder_is_written_to(tmp_path, monkeypatch):
    refuse_folders(monkeypatch, errno.EINVAL)
    write_atomically(tmp_path / "file", "whole")
    assert (tmp_path / "file").read_text() == "whole"


def test_a_sync_that_fails_is_not_passed_over(tmp_path, monkeypatch):
    refuse_folders(monkeypatch, errno.EIO)
    with pytest.raises(OSError, match="Input/output"):
        write_atomically(tmp_path / "file", "whole")


@pytest.mark.system
def test_commands_that_run_no_simulator_need_no_posix(tmp_path):
    (tmp_path / "job.toml").write_text('outputs = ["y"]\nmodel = "kriging"\ninputs.a = [0, 9]\n')
    (tmp_path / "runs.csv").write_text("a,y\n" + "".join(f"{a},{a * a}\n" for a in range(8)))
    lines = [
        "fit runs.csv --outputs y --model kriging --dir fitted",
        "run job.toml",
        "tell job.campaign runs.csv",
        "ask job.campaign",
        "status job.campaign",
        "report job.campaign",
    ]
    command = [sys.executable, "-c", WITHOUT_POSIX, *lines]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert "8 of 20 evaluations completed" in result.stdout
    assert list(tmp_path.rglob("*.html"))
