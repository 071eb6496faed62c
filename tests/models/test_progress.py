"""The progress bar of a long fit, on a real terminal and in a pipe."""

import os
import pty
import re
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from rich.console import Console
from rich.live import Live

import krigflow
from krigflow.models import progress
from krigflow.models.classic.kriging import Kriging

X = np.random.default_rng(0).random((9, 2))
T = np.linspace(0, 1, 5)


class Slow(Kriging):
    @classmethod
    def fit(cls, *arguments):
        time.sleep(0.1)
        return super().fit(*arguments)


def fit():
    y = {"a": np.sin(X[:, 0]), "u": np.sin(X[:, :1] * T + X[:, 1:]), "v": np.outer(X[:, 0] ** 2, T)}
    krigflow.fit(X, y, Slow, outputs={"a": {}, "u": {"grid": T}, "v": {"grid": T}})


@pytest.fixture
def long_fits(monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    monkeypatch.setattr(progress, "REDRAW_SECONDS", 0.02)
    monkeypatch.setenv("TERM", "xterm")


def on_a_terminal(action):
    """The text that the action sends to a terminal on stderr, without its colours."""
    reader, writer = pty.openpty()
    with (
        pytest.MonkeyPatch.context() as patch,
        os.fdopen(writer, "w") as terminal,
        ThreadPoolExecutor(1) as pool,
    ):
        patch.setattr(sys, "stderr", terminal)
        text = pool.submit(read_to_the_end, reader)
        try:
            action()
        finally:
            print("END", file=terminal, flush=True)
    os.close(reader)
    return re.sub(r"\x1b\[[\d;?]*\w", "", text.result()).strip().removesuffix("END")


def read_to_the_end(reader):
    data = b""
    while b"END" not in data:
        data += os.read(reader, 4096)
    return data.decode()


def test_a_long_fit_counts_its_outputs_on_a_terminal(long_fits):
    counts = re.findall(r"(\d+)/3 outputs", on_a_terminal(fit))
    assert counts == sorted(counts) and {"1", "2"} <= set(counts) <= {"0", "1", "2", "3"}


def test_a_short_fit_shows_nothing(monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 600)
    assert on_a_terminal(lambda: krigflow.fit(X, np.sin(X[:, 0]), "kriging")) == ""


def test_a_log_gets_no_bar_even_with_colours_forced(long_fits, monkeypatch, capfd):
    monkeypatch.setenv("FORCE_COLOR", "1")
    fit()
    assert capfd.readouterr() == ("", "")


def test_another_live_display_is_left_alone(long_fits):
    def within_a_display():
        with Live("campaign", console=Console(stderr=True), auto_refresh=False):
            fit()

    text = on_a_terminal(within_a_display)
    assert "campaign" in text and "outputs" not in text
