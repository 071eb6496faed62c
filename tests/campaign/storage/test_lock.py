import errno
import itertools
import json
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

from krigflow.campaign.storage import lock
from krigflow.campaign.storage.lock import BusyError, CampaignLock, is_held

HOLDER = """
import pathlib, sys
from krigflow.campaign.storage.lock import CampaignLock
CampaignLock(pathlib.Path(sys.argv[1])).acquire()
print("held", flush=True)
sys.stdin.read()
"""


def beat_from_elsewhere(folder):
    holder = {"host": "another-node", "pid": 1, "token": "theirs", "beat": time.time()}
    (folder / "beat").write_text(json.dumps(holder))
    (folder / "beat").replace(folder / "holder.json")


def test_a_live_holder_refuses_and_a_killed_one_does_not_block(tmp_path):
    command = [sys.executable, "-c", HOLDER, tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        assert is_held(tmp_path)
        with pytest.raises(BusyError, match=f"process {holder.pid}"):
            CampaignLock(tmp_path).acquire()
        holder.kill()
    assert not is_held(tmp_path)
    mine = CampaignLock(tmp_path)
    mine.acquire()
    assert is_held(tmp_path)
    mine.release()
    assert not is_held(tmp_path)


def test_a_beating_holder_on_a_host_that_shares_no_locks_refuses(tmp_path):
    beat_from_elsewhere(tmp_path)
    next_beat = threading.Timer(0.5, beat_from_elsewhere, [tmp_path])
    next_beat.start()
    with pytest.raises(BusyError, match="another-node"):
        CampaignLock(tmp_path).acquire()
    next_beat.join()


def test_a_silent_host_is_taken_over_and_the_loser_is_told(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "SILENCE_SECONDS", 0.5)
    monkeypatch.setattr(lock, "BEAT_SECONDS", 0.1)
    beat_from_elsewhere(tmp_path)
    lost = threading.Event()
    mine = CampaignLock(tmp_path, lost.set)
    mine.acquire()
    assert json.loads((tmp_path / "holder.json").read_text())["host"] != "another-node"
    for _ in range(100):
        beat_from_elsewhere(tmp_path)
        if lost.wait(0.3):
            break
    mine.release()
    assert lost.is_set()
    assert (tmp_path / "holder.json").exists()


@pytest.mark.parametrize("failures", [1, 10**9], ids=["once", "always"])
def test_a_holder_that_cannot_be_read_is_not_taken_for_none(tmp_path, monkeypatch, failures):
    monkeypatch.setattr(lock, "SILENCE_SECONDS", 0.5)
    beat_from_elsewhere(tmp_path)
    read, reads = Path.read_bytes, itertools.count()

    def stale(path):
        if next(reads) < failures:
            raise OSError(errno.ESTALE, "Stale file handle")
        beat_from_elsewhere(tmp_path)
        return read(path)

    monkeypatch.setattr(Path, "read_bytes", stale)
    with pytest.raises(BusyError):
        CampaignLock(tmp_path).acquire()
    assert is_held(tmp_path)
    assert json.loads((tmp_path / "holder.json").read_text())["token"] == "theirs"


def test_a_holder_file_emptied_by_a_power_cut_is_taken_over(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "SILENCE_SECONDS", 0.1)
    (tmp_path / "holder.json").touch()
    mine = CampaignLock(tmp_path)
    mine.acquire()
    assert is_held(tmp_path)
    mine.release()
