import random
import re
import tracemalloc

import pytest

from krigflow.simulators.request import RunFailed
from krigflow.simulators.running import patterns
from krigflow.simulators.running.patterns import find_value


def read_last_match(path, label, pattern):
    return find_value(path, label, pattern).text


@pytest.mark.parametrize("pattern", [r"y=(\S+)", r"^y=(\S+)$", r"TOTAL\n\s*y=(\S+)"])
def test_windows_find_what_a_search_of_the_whole_file_finds(tmp_path, monkeypatch, pattern):
    monkeypatch.setattr(patterns, "_WINDOW", 50)
    monkeypatch.setattr(patterns, "_LONGEST_MATCH", 40)
    rng = random.Random(0)
    for _ in range(150):
        pieces = [
            rng.choice(["TOTAL\n", f"y={rng.random()}\n", "x" * rng.randrange(90), "\n"]) for _ in range(12)
        ]
        text = "TOTAL\ny=1\n" + "".join(pieces)
        (tmp_path / "log").write_text(text)
        assert (
            read_last_match(tmp_path / "log", "log", pattern) == re.findall(pattern, text, re.MULTILINE)[-1]
        )


def test_a_huge_log_without_line_ends_takes_little_memory(tmp_path):
    with (tmp_path / "log").open("wb") as log:
        log.write(b"y=4 \xff")
        log.truncate(100 * 2**20)
    tracemalloc.start()
    found = read_last_match(tmp_path / "log", "log", r"y=(\S+)")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found == "4"
    assert peak < 20 * 2**20


@pytest.mark.parametrize("encoding", ["utf-16", "cp1252", "utf-8-sig"])
def test_logs_from_windows(tmp_path, encoding):
    (tmp_path / "log").write_bytes("T = 1.5,\r\n20 °C\r\n".encode(encoding))
    assert read_last_match(tmp_path / "log", "log", r"^T = (\S+)$") == "1.5"


@pytest.mark.parametrize(
    ("printed", "pattern"),
    [
        ("2.5D+03", r"y=([\d.E+-]+)"),
        ("7.25-112", r"y=([\d.]+)"),
        ("3.5", r"y=(\d+)"),
        ("-3.5", r"y=.*(\d\.\d)"),
    ],
)
def test_part_of_a_number_is_never_taken_for_the_number(tmp_path, printed, pattern):
    (tmp_path / "log").write_text(f"y={printed}\n")
    with pytest.raises(RunFailed, match="takes only"):
        read_last_match(tmp_path / "log", "log", pattern)
