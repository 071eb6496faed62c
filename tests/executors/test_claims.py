import os
import threading

from krigflow.campaign.storage import lock
from krigflow.executors.claims import Claim


def test_a_claim_syncs_nothing_and_beats_seldom(tmp_path, monkeypatch):
    syncs, pauses, beating = [], [], threading.Event()
    wait = threading.Event.wait

    def noted(event, timeout=None):
        if threading.current_thread().name == "krigflow-lock":
            pauses.append(timeout)
            beating.set()
        return wait(event, timeout)

    monkeypatch.setattr(os, "fsync", syncs.append)
    monkeypatch.setattr(threading.Event, "wait", noted)
    with Claim(tmp_path, 1).held("driver", threading.Event()):
        assert beating.wait(60)
        assert Claim(tmp_path, 1).is_held()
    assert syncs == []
    assert max(pauses) >= 10 * lock.BEAT_SECONDS
