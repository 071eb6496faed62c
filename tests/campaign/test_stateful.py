"""Whatever a user does, and wherever it is killed: no result is lost or paid for twice, and all agree.

The rules and the reference model are in support/record. For a long run, from any seed:

    RECORD_STEPS=20000 RECORD_SEED=7 pytest -s -m system --timeout 0 tests/campaign/test_stateful.py

A failure prints the commands that led to it. With RECORD_SHRINK=1, Hypothesis looks for fewer.
"""

import gc
import itertools
import os

import pytest
from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis.stateful import run_state_machine_as_test

from krigflow.models import crashes
from support.record.machine import User

pytestmark = pytest.mark.filterwarnings("ignore:.*multi-threaded, use of fork")


@pytest.fixture(autouse=True)
def quickly(monkeypatch):
    """Spare the time of the crash classifier, which only moves where runs go, and of scanning the imports."""
    monkeypatch.setattr(crashes, "_learn", lambda good, failed: None)
    gc.freeze()
    yield
    gc.unfreeze()


def take_steps(steps, first_seed, *, campaigns, length):
    """Take at least so many steps, in rounds of `campaigns` that have up to `length` each."""
    phases = [Phase.generate, *[Phase.shrink] * bool(os.environ.get("RECORD_SHRINK"))]
    options = settings(
        max_examples=campaigns,
        stateful_step_count=length,
        phases=phases,
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
    )
    start = User.steps
    for number in itertools.count(first_seed):
        run_state_machine_as_test(seed(number)(lambda: User()), settings=options)
        print(f"Seed {number}: {User.steps - start} steps so far", flush=True)
        if User.steps - start >= steps:
            return


def test_the_record_holds_over_a_few_commands():
    take_steps(30, 0, campaigns=3, length=15)


@pytest.mark.system
def test_the_record_holds_over_many_commands():
    steps, first_seed = (int(os.environ.get(*each)) for each in [("RECORD_STEPS", 400), ("RECORD_SEED", 100)])
    take_steps(steps, first_seed, campaigns=8, length=30)
